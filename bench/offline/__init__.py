"""For benchmarks that need no lab: the `maps`, and the timing of a `command`."""
