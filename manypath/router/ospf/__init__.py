"""OSPF in the daemon: the sockets, the config and the reports around `speaker.ospf`.

Read `service`. Packets pass `transport` and `driver`, routes leave by `installer`, and
`link_state` is all that the features see.
"""
