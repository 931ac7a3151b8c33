"""What a router says of its own progress, in terms that all three suites share."""

import socket
from collections.abc import Callable
from dataclasses import dataclass, field

from manypath.lab.node import RunningNode

LsaKey = tuple[str, int, str, str]  # area, type, ID, advertising router


@dataclass
class Progress:
    heard: dict[str, int] = field(default_factory=dict)  # active IGP interface: settled neighbours
    sessions: dict[str, bool] = field(default_factory=dict)  # BGP neighbour: is it established?
    lsas: dict[LsaKey, int] = field(default_factory=dict)  # those of the topology: sequence
    busy: list[str] = field(default_factory=list)  # work that is under way
    problems: dict[str, str] = field(default_factory=dict)  # by interface, or BGP neighbour
    missing: list[str] = field(default_factory=list)  # within the node, and may never come
    protocol: str = "OSPF"

    def why(self, subject: str) -> str:
        return f": {self.problems[subject]}" if subject in self.problems else ""


def converse(
    node: RunningNode, path: str, request: bytes, done: Callable[[bytes], object]
) -> bytes:
    """Ask over a daemon's own socket, which costs a hundredth of starting its client."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(60)
        connection.connect(str(node.sandbox.path(path)))
        connection.sendall(request)
        reply = bytearray()
        while not done(bytes(reply[-512:])):
            if not (data := connection.recv(1 << 16)):
                raise ConnectionResetError(f"{path} closed before the end of its answer")
            reply += data
    return bytes(reply)
