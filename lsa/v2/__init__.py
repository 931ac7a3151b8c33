"""OSPFv2's records (`bodies`, `opaque`, `settings_link`), and how route calculation reads them.

Start at `calculator`, then `graph` with `own_links`, then `topology` with `drained`.
"""
