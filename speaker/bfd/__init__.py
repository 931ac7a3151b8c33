"""Bidirectional Forwarding Detection over a single hop (RFC 5880, 5881), without I/O."""
