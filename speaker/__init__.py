"""The protocols that talk to neighbours: `ospf`, `bgp` and `bfd`. None imports another.

`bfd` is the shortest, and shows the manner: a machine takes bytes and the time, and does no I/O.
"""
