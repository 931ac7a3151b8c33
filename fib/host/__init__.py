"""The one picture of the host that all protocols use, kept up to date from netlink events.

`links` holds the links and their addresses, and `foreign` other programs' routes, with their
next-hop `objects`. `picture` joins them and answers the protocols' questions. `watcher` feeds them.
`firewall` stands apart: it follows the rules that `nftables` and `iptables` read.
"""
