"""Kernel settings that a router needs, and their values from before it started."""

import contextlib
import json
import random
from collections.abc import Iterable, Iterator
from pathlib import Path

_ROOT = Path("/proc/sys/net")
_FIVE_TUPLE = 0x37  # addresses, protocol and ports
_HASH_CHOSEN_FIELDS, _HASH_LAYER_4 = 3, 1


def read_sysctl(name: str) -> int | None:
    try:
        return int((_ROOT / name).read_text())
    except OSError:
        return None


def _write(name: str, value: int) -> None:
    (_ROOT / name).write_text(str(value))


@contextlib.contextmanager
def briefly(name: str, value: int) -> Iterator[None]:
    """Hold a setting for a moment, where the kernel allows it."""
    before = read_sysctl(name)
    with contextlib.suppress(OSError):
        _write(name, value)
    try:
        yield
    finally:
        if before is not None:
            with contextlib.suppress(OSError):
                _write(name, before)


def strict_rp_filter(interfaces: Iterable[str]) -> list[str]:
    """Those that drop packets which arrive off the shortest path."""
    floor = read_sysctl("ipv4/conf/all/rp_filter") or 0
    return [
        name
        for name in interfaces
        if max(floor, read_sysctl(f"ipv4/conf/{name}/rp_filter") or 0) == 1
    ]


class Sysctls:
    """Old values also go to `record`, so that a later process can restore them after a crash."""

    def __init__(self, record: Path | None) -> None:
        self._record = record
        self._found = self._read_record()
        self.refused: dict[str, str] = {}

    def _read_record(self) -> dict[str, int]:
        try:
            stored = json.loads(self._record.read_text()) if self._record else {}
            return {name: int(value) for name, value in stored.items() if ".." not in name}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}

    def _remember(self, names: Iterable[str]) -> None:
        for name in names:
            if (value := read_sysctl(name)) is not None:
                self._found.setdefault(name, value)
        if self._record:
            with contextlib.suppress(OSError):
                draft = self._record.with_suffix(".new")
                draft.write_text(json.dumps(self._found))
                draft.replace(self._record)

    def set(self, name: str, value: int, also_changes: Iterable[str] = ()) -> None:
        if read_sysctl(name) in (value, None):
            return
        self._remember([name, *also_changes])
        try:
            _write(name, value)
        except OSError as error:
            self.refused[name] = f"cannot set net/{name} to {value}: {error.strerror}"

    def enable_forwarding(self, family: str) -> None:
        """Forward "ipv4" or "ipv6", and share multipath routes by flow."""
        each = sorted(
            str(path.relative_to(_ROOT)) for path in _ROOT.glob(f"{family}/conf/*/forwarding")
        )
        self.set(f"{family}/conf/all/forwarding", 1, [*each, f"{family}/conf/all/accept_redirects"])
        policy, fields = (f"{family}/fib_multipath_hash_{name}" for name in ("policy", "fields"))
        if read_sysctl(policy) != 0:
            return
        # The plain layer 4 policy reuses a hash that came with the packet. Routers in a row then
        # all make the same choice, and some paths stay empty; so does a seed that they share.
        self.set(fields, _FIVE_TUPLE)
        self.set(policy, _HASH_LAYER_4 if read_sysctl(fields) is None else _HASH_CHOSEN_FIELDS)
        if read_sysctl("ipv4/fib_multipath_hash_seed") == 0:
            self.set("ipv4/fib_multipath_hash_seed", random.randrange(1, 1 << 31))

    def restore(self) -> None:
        for name, value in self._found.items():
            with contextlib.suppress(OSError):  # the interface may be gone
                if read_sysctl(name) != value:
                    _write(name, value)
        self._found.clear()
        if self._record:
            self._record.unlink(missing_ok=True)
