"""Route calculation (RFC 2328 section 16), and what it tells of other routers' routes.

Read `calculator`, then `area`, `graph` and `spf` for routes inside the AS, and `externals`.
`view` shows an area to the multipath algorithms, after `folding`, and `sorter` groups its prefixes.
"""
