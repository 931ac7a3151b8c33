"""Kernel settings that a router needs, and their values from before it started."""

import contextlib
import json
import random
from collections.abc import Iterable, Iterator
from pathlib import Path

_ROOT = Path("/proc/sys/net")
_HASH = "fib_multipath_hash_"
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


def _of_links(family: str, name: str) -> list[str]:
    return sorted(str(path.relative_to(_ROOT)) for path in _ROOT.glob(f"{family}/conf/*/{name}"))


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
        """Forward "ipv4" or "ipv6", and never by a link that has no carrier."""
        redirects = f"{family}/conf/all/accept_redirects"
        self.set(f"{family}/conf/all/forwarding", 1, [*_of_links(family, "forwarding"), redirects])
        # Else a dead link's subnet route goes on winning over a route through another router.
        name = "ignore_routes_with_linkdown"
        copied = _of_links(family, name) if family == "ipv6" else []
        self.set(f"{family}/conf/all/{name}", 1, copied)

    def disown_forwarding(self) -> None:
        """An earlier process may have turned it on, but now a suite depends on it."""
        kinds = "/forwarding", "/accept_redirects", "/accept_ra"
        self._found = {name: x for name, x in self._found.items() if not name.endswith(kinds)}
        self._remember(())

    def keep_router_advertisements(self, links: Iterable[str]) -> None:
        """With the usual value, a link drops its default route once IPv6 is forwarded."""
        for name in (f"ipv6/conf/{link}/accept_ra" for link in links):
            if read_sysctl(name) == 1:
                self.set(name, 2)

    def hash_ports(self, family: str) -> None:
        """Share multipath routes by flow, unless the operator has chosen a policy."""
        policy, fields = (f"{family}/{_HASH}{name}" for name in ("policy", "fields"))
        if read_sysctl(policy) != 0:
            return
        # The plain layer 4 policy reuses a hash that came with the packet. Routers in a row then
        # all make the same choice, and some paths stay empty; so does a seed that they share.
        self.set(fields, _FIVE_TUPLE)
        self.set(policy, _HASH_LAYER_4 if read_sysctl(fields) is None else _HASH_CHOSEN_FIELDS)
        if read_sysctl(f"ipv4/{_HASH}seed") == 0:
            self.set(f"ipv4/{_HASH}seed", random.randrange(1, 1 << 31))

    def restore_hash(self) -> None:
        self._restore([name for name in self._found if _HASH in name])
        self._remember(())

    def restore(self) -> None:
        self._restore(list(self._found))
        if self._record:
            self._record.unlink(missing_ok=True)

    def _restore(self, names: Iterable[str]) -> None:
        for name in names:
            value = self._found.pop(name)
            self.refused.pop(name, None)
            with contextlib.suppress(OSError):  # the interface may be gone
                if read_sysctl(name) != value:
                    _write(name, value)
