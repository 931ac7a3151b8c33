"""Algorithms on a topology, shared by the daemon and the studies.

Read `topology` (plain data), `graph` (the same as arrays), then `explicit/` or `hops/`.
"""
