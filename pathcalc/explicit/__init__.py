"""BANANAS: which explicit paths each router offers, and their PathIDs.

Read `path`, `pathid` and `stretches`, then `offered`, the way in. It uses `sweep` and `hashed`
for hashed PathIDs, and `indexed` for the others. `calculator` follows a changing topology.
`last_landings` finds where tunnels end once a label selects no further path.
"""
