"""Multipath routes, alternates and deflections. Read `service`, `agreement`, then `tables`."""
