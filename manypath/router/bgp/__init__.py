"""BGP in the daemon: joins `bgpxm` to an engine, to the RIB and to the control socket."""
