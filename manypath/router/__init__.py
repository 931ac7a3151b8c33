"""The daemon. Its frame is here, and each feature has a folder.

Read `service` (what a part is), `core` (what the parts share), `wiring`, then `daemon`.
"""
