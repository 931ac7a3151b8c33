"""Where manypath's programs are attached in a node. `tc` does not show those on tcx."""

import contextlib
import socket

from fib.netlink.channel import Channel
from fib.plane.attachment import find_programs, is_attached


def attached(node, link):
    return node.call(lambda: is_attached(link))


def hooks(node):
    """A line for each program, such as "eth1 ingress tcx"."""

    def read():
        with contextlib.closing(Channel()) as channel:
            return sorted(
                f"{socket.if_indextoname(x.place.ifindex)} {x.place.direction} {x.hook}"
                for x in find_programs(channel)
            )

    return node.call(read)
