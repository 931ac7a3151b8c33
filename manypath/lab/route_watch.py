"""Hears whether any router's kernel routes or next hops change."""

import select
import socket

from manypath.lab.running import RunningLab

_GROUPS = 1 << 6 | 1 << 10 | 1 << 31  # IPv4 routes, IPv6 routes and next-hop objects


class RouteWatch:
    def __init__(self, lab: RunningLab) -> None:
        self._sockets: dict[int, socket.socket] = {}
        self._poll = select.poll()
        for node in lab.spec.nodes:
            if node.role.routes:
                listener = lab.node(node.name).sandbox.call(_listen)
                self._sockets[listener.fileno()] = listener
                self._poll.register(listener, select.POLLIN)

    def changed(self, wait: float = 0.0) -> bool:
        """Since the last call, or within the next `wait` seconds."""
        ready = self._poll.poll(max(wait, 0.0) * 1000)
        for descriptor, _ in ready:
            _drain(self._sockets[descriptor])
        return bool(ready)

    def close(self) -> None:
        for listener in self._sockets.values():
            listener.close()


def _listen() -> socket.socket:
    listener = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)  # one message tells enough
    listener.bind((0, _GROUPS))
    return listener


def _drain(listener: socket.socket) -> None:
    for _ in range(100):
        try:
            listener.recv(1)
        except BlockingIOError:
            return
        except OSError:  # the overflow, which is reported once
            continue
