"""The ExaBGP engine. `server` and `peer` run in the child process, the rest in the router."""
