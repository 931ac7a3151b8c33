"""Running beside FRR or BIRD, which keeps the protocols and the main table.

`leaves` is what a link-state protocol provides here. `rib` and `routes` compare its routes with
the suite's, `spreading` adds further next hops, and `lease` lets all of it lapse.
"""
