"""BFD in the daemon. Read `clients`, `service`, then `process`.

The sessions run in a small process of their own. A thread would not do: a full table brings garbage
collections and dictionary resizes that hold Python's lock for longer than a detection time.
"""
