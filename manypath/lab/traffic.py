"""The demo's traffic: TCP from stock programs, link counters, and silent loss."""

import contextlib
import socket
import subprocess
import threading
import time
from collections.abc import Iterator

from manypath.errors import UserError
from manypath.lab.node import RunningNode
from manypath.lab.running import RunningLab

_SECONDS = 60


class Receiver:
    """Accepts one connection in a node, and counts its bytes. `pause` slows its reading."""

    def __init__(self, node: RunningNode, port: int, pause: float = 0.0) -> None:
        self.received = 0
        self._pause = pause
        self._server = node.sandbox.call(lambda: socket.create_server(("", port)))
        self._server.settimeout(_SECONDS)
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def wait(self) -> int:
        self._thread.join(_SECONDS)
        return self.received

    def _drain(self) -> None:
        with contextlib.suppress(OSError), self._server, self._server.accept()[0] as connection:
            while data := connection.recv(1 << 16):
                self.received += len(data)
                time.sleep(self._pause)


def upload_command(address: str, port: int, size: int) -> str:
    return f"head -c {size} /dev/zero > /dev/tcp/{address}/{port}"


def upload(sender: RunningNode, receiver: RunningNode, address: str, port: int, size: int) -> None:
    sink = Receiver(receiver, port)
    sender.output("bash", "-c", upload_command(address, port, size))
    if sink.wait() != size:
        raise UserError(f"only {sink.received:,} of {size:,} bytes reached {receiver.name}")


@contextlib.contextmanager
def flow(sender: RunningNode, receiver: RunningNode, address: str, port: int) -> Iterator[Receiver]:
    """A steady TCP flow, for as long as the block lasts."""
    sink = Receiver(receiver, port, pause=0.01)
    command = ["bash", "-c", f"exec cat /dev/zero > /dev/tcp/{address}/{port}"]
    process = sender.popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield sink
    finally:
        process.kill()
        process.wait()


def sent(lab: RunningLab, node: str, neighbor: str) -> int:
    """The kernel's count of the bytes that a node has sent to its neighbour."""
    counter = f"/sys/class/net/{lab.interface(node, neighbor)}/statistics/tx_bytes"
    return int(lab.node(node).sandbox.path(counter).read_text())


@contextlib.contextmanager
def loss(lab: RunningLab, node: str, neighbor: str, percent: int) -> Iterator[None]:
    """Drop a share of the packets that `neighbor` would forward for `node`. OSPF is spared."""
    rule = f'iifname "{lab.interface(neighbor, node)}" numgen random mod 100 < {percent} drop'
    chain = f"chain loss {{ type filter hook forward priority 0; {rule}; }}"
    lab.node(neighbor).output("nft", "-f", "-", input=f"table ip loss {{\n{chain}\n}}\n")
    try:
        yield
    finally:
        lab.node(neighbor).run(["nft", "delete", "table", "ip", "loss"])
