"""OSPF route calculation (RFC 2328 section 16), and what it tells of other routers' routes.

`calculator.Calculator` is the entry point. It reads the database from a `seat.Seat`, keeps a
`table.RoutingTable` current, and offers a `view.AreaView` of each area to the multipath algorithms.
A `sorter.Sorter` follows it, and tells which prefixes those algorithms can treat as one.
"""
