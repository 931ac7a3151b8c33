"""What the protocols have learnt, in terms that name none of them.

Read `rib` (the best route to each prefix), `link_state`, then `destinations`.
"""
