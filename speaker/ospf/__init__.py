"""OSPFv2 (RFC 2328), without I/O."""
