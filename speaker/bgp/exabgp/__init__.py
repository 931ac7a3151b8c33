"""The ExaBGP engine, which runs ExaBGP as a child process and talks to it in lines of text.

Read the router's side first: `engine`, `child`, `session`, `outbox` and `syntax`. Then read the
child's: `server`, `attempts`, `peer`, `stream` and `reports`.
"""
