"""OSPF in the daemon: the sockets, the config and the reports around `speaker.ospf`."""
