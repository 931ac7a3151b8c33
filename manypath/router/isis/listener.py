"""Gets copies of the hellos that reach the host. It sends nothing.

Each socket is bound to an IS-IS framing, so the kernel never offers it an IP packet.
"""

import asyncio
import contextlib
import ctypes
import math
import socket
import struct
import time
from collections.abc import Callable
from pathlib import Path

from speaker.isis.packets import ALL_ROUTERS, JUMBO_LLC, LAN_HELLO_TYPES, LLC, P2P_HELLO_TYPE

_FRAMINGS = {0x0004: LLC, JUMBO_LLC: LLC, 0x00FE: b""}  # 802.2, its jumbo form, and OSI in GRE
_GROUPS = {ALL_ROUTERS.hex(), "0180c2000014", "0180c2000015"}
_ATTACH_FILTER = 26
_ETHERNET = 1
_BATCH = 64
_FRESH = 0.5  # seconds for which the list of links is believed


def _only_hellos(start: int) -> bytes:
    """A classic BPF program, for a packet that begins at `start`."""
    load_byte, jump_if_equal, jump_if_above, jump_if_at_least, keep = 0x30, 0x15, 0x25, 0x35, 0x06
    program = (
        (load_byte, 0, 0, start),
        (jump_if_equal, 0, 4, 0x83),
        (load_byte, 0, 0, start + 4),
        (jump_if_at_least, 0, 2, LAN_HELLO_TYPES[1]),
        (jump_if_above, 1, 0, P2P_HELLO_TYPE),
        (keep, 0, 0, 0xFFFF),
        (keep, 0, 0, 0),
    )
    return b"".join(struct.pack("HBBI", *instruction) for instruction in program)


class Listener:
    """`on_hellos` gets each with the name of its link."""

    def __init__(self, on_hellos: Callable[[list[tuple[str, bytes]]], None]) -> None:
        self._on_hellos = on_hellos
        self._sockets: dict[socket.socket, bytes] = {}
        self._routed: set[str] = set()
        self._read_at = -math.inf

    def open(self) -> None:
        """Raises OSError."""
        for protocol, head in _FRAMINGS.items():
            sock = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(protocol))
            self._sockets[sock] = head
            sock.setblocking(False)
            code = _only_hellos(len(head))
            held = ctypes.create_string_buffer(code)
            program = struct.pack("HP", len(code) // 8, ctypes.addressof(held))
            sock.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, program)
            asyncio.get_running_loop().add_reader(sock, self._read, sock)

    def read(self) -> None:
        for sock in self._sockets:
            self._read(sock)

    def close(self) -> None:
        for sock in self._sockets:
            asyncio.get_running_loop().remove_reader(sock)
            sock.close()
        self._sockets = {}

    def _read(self, sock: socket.socket) -> None:
        head, hellos = self._sockets[sock], []
        with contextlib.suppress(OSError):
            for _ in range(_BATCH):
                data, (name, _, kind, hardware, _) = sock.recvfrom(0xFFFF)
                ours = kind != socket.PACKET_OTHERHOST and data.startswith(head)
                if ours and (hardware != _ETHERNET or self._suite_listens_on(name)):
                    hellos.append((name, data[len(head) :]))
        if hellos:
            self._on_hellos(hellos)

    def _suite_listens_on(self, name: str) -> bool:
        """It joins IS-IS's groups there. Elsewhere a host could pass itself off as a neighbour."""
        if (now := time.monotonic()) > self._read_at + _FRESH:
            text = Path("/proc/net/dev_mcast").read_text(errors="surrogateescape")
            rows = map(str.split, text.splitlines())
            self._routed, self._read_at = {row[1] for row in rows if row[-1] in _GROUPS}, now
        return name in self._routed
