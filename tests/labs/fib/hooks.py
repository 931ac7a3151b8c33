"""The programs on a node's links, manypath's and others'. `tc` does not show those on tcx."""

import contextlib
import ctypes
import os
import socket
import struct

from fib.bpf import tcx
from fib.bpf.syscall import call, identify_program, open_program
from fib.netlink.channel import Channel
from fib.plane.attachment import find_programs, is_attached

_LOAD, _ATTACH, _CLASSIFIER = 5, 8, 3
_TCX = {"ingress": 46, "egress": 47}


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


class Stranger:
    """Another tool's tcx program, which does nothing but return its verdict."""

    NEXT, ACCEPT = -1, 0

    def __init__(self, node, link, direction, verdict):
        self._node = node
        self._place = node.call(lambda: socket.if_nametoindex(link)), direction
        code = ctypes.create_string_buffer(struct.pack("<BxxxiB7x", 0xB7, verdict, 0x95), 16)
        licence = ctypes.create_string_buffer(b"MIT")
        addresses = ctypes.addressof(code), ctypes.addressof(licence)
        self._fd = call(_LOAD, struct.pack("=IIQQ24x16s", _CLASSIFIER, 2, *addresses, b"stranger"))
        self.id, _ = identify_program(self._fd)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.leave()
        os.close(self._fd)

    def go_first(self):
        self.leave()
        self._node.call(lambda: tcx.prepend(*self._place, self._fd))

    def go_last(self):
        self.leave()
        ifindex, direction = self._place
        request = struct.pack("=III", ifindex, self._fd, _TCX[direction])
        self._node.call(lambda: call(_ATTACH, request))

    def leave(self):
        self._node.call(lambda: tcx.detach(*self._place, self._fd))

    @property
    def position(self):
        """In its chain, from 0."""
        return self._node.call(lambda: tcx.chain(*self._place)).index(self.id)


def strip(node, link):
    """Take every program and filter off a link, as a careless tool might."""

    def empty_chains():
        for direction in _TCX if tcx.is_available() else ():
            for identifier in tcx.chain(socket.if_nametoindex(link), direction):
                fd = open_program(identifier)
                tcx.detach(socket.if_nametoindex(link), direction, fd)
                os.close(fd)

    node.call(empty_chains)
    node.attempt(f"tc qdisc del dev {link} clsact")
