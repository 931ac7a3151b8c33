"""The native engine: a session machine without I/O, and the sockets around it."""
