"""BGP-XM offline: on a graph of ASes, and on a real routing table."""
