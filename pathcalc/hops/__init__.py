"""Next hops without explicit paths: MARA, deflections and loop-free alternates.

Read `schemes` and `forwarding`, then `multipath`, `deflection` and `alternates`, the last two on
`neighbor_costs`. `plan` joins them for one router, and `planner` follows a changing topology.
"""
