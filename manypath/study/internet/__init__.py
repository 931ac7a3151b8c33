"""BGP-XM offline: on a graph of ASes, and on a real routing table.

For the first read `diversity`, `routing`, then `measures`; for the second `table`, then `mrt`.
"""
