"""One neighbour (RFC 2328 10). Read `state_machine`, then the parts that it drives.

`exchange`, `requests`, `retransmission` and `restart_helper` know nothing of it or of each other.
"""
