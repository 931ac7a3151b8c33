"""The file in which one BFD process leaves its sessions to the next."""

import contextlib
import struct
from collections.abc import Mapping
from pathlib import Path

from speaker.bfd.speaker import Peer, Suspended

_RECORD = struct.Struct("!I17sII")  # ifindex, address with its family bit, two discriminators


def leave(file: Path, sessions: Mapping[Peer, Suspended]) -> None:
    """Without the file, the neighbours merely see each session fail once."""
    records = [_RECORD.pack(x.ifindex, x.address.to_bytes(17), *sessions[x]) for x in sessions]
    if records:
        with contextlib.suppress(OSError):
            file.write_bytes(b"".join(records))


def take(file: Path) -> dict[Peer, Suspended]:
    try:
        data = file.read_bytes()
        file.unlink()
        return {
            Peer(ifindex, int.from_bytes(address)): Suspended(ours, theirs)
            for ifindex, address, ours, theirs in _RECORD.iter_unpack(data)
        }
    except (OSError, struct.error):
        return {}
