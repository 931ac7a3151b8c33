"""Rtnetlink: pyroute2 codecs for rare messages, packed ones for routes and next hops."""
