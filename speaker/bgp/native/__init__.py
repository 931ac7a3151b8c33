"""The native engine: a session machine without I/O, and the sockets around it.

Read `connection` and `session`, which are the machine, then `driver` and `engine`, which run it.
"""
