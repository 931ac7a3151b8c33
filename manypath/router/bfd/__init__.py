"""BFD in the daemon.

The sessions run in a small process of their own. A thread would not do: a full table brings
garbage collections and dictionary resizes that hold Python's lock for longer than a detection time.
"""
