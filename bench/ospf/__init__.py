"""A router in a large, made-up OSPF area. Read `network`, `feed`, then `lab`."""
