"""The daemon: wires the parts, merges routes, steers, answers the control socket."""
