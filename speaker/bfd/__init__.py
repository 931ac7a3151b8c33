"""Bidirectional Forwarding Detection over a single hop (RFC 5880, 5881), without I/O.

Read `packet`, then `session` for one session's machine, then `speaker`, which holds them all.
"""
