"""Traffic engineering: how much traffic upgraded routers should put on each of their paths."""
