"""LSAs, the link-state database and route calculation, apart from any one OSPF version.

Read `instance` (one LSA), `database`, `origination`, `information`, then `routing/` and `v2/`.
`isis/` does the same for IS-IS.
"""
