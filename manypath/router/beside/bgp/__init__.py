"""BGP-XM beside a suite, over an internal session on the box. IPv4 only.

`caller` keeps the session, and `candidates` holds the routes that it brings. `merging` finds the
set for a prefix, `handover` decides when its route is handed back and when flows may follow, and
`members` spreads them. `merger` joins these within the `service`; `report` and `advice` tell of
them.
"""
