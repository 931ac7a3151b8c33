"""BGP in the daemon: joins `bgpxm` to an engine, to the RIB and to the control socket.

Read `service`, `speaker` and `installer`; then `targets`, `exit_ways` and `exits` for labels.
"""
