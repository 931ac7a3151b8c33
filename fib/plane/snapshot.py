"""The raw state of whichever program is attached, as the kernel holds it."""

import contextlib
import errno
from collections.abc import Iterator
from dataclasses import dataclass

from fib.bpf.layout import KEY, MAP_PREFIX, STATE, WORD, State, Table
from fib.bpf.syscall import Map, program_maps
from fib.netlink import nexthops, routes
from fib.netlink.channel import Channel
from fib.plane.attachment import attached_program
from fib.plane.slots import installed_slots
from fib.tables import Hops

_ZERO = WORD.pack(0)


@dataclass(frozen=True)
class Snapshot:
    maps: dict[str, Map]
    state: State
    settings: bytes
    rows: dict[Table, dict[tuple[int, ...], bytes]]  # each table in the order of its keys
    slots: dict[int, Hops]  # those with a live hop


@contextlib.contextmanager
def snapshot(channel: Channel) -> Iterator[Snapshot | None]:
    """Needs CAP_SYS_ADMIN. The maps stay open inside the `with`."""
    program = attached_program(channel)
    if not program:
        yield None
        return
    with contextlib.ExitStack() as stack:
        opened = [stack.enter_context(contextlib.closing(m)) for m in program_maps(program)]
        if not all(found.name.startswith(MAP_PREFIX) for found in opened):
            raise OSError(errno.EPROTO, "the label tables are of another version of manypath")
        maps = {found.name.removeprefix(MAP_PREFIX): found for found in opened}
        state = State(STATE.unpack(maps["current"].get(_ZERO) or _ZERO)[0])
        bank = WORD.pack(state & State.BANK)
        settings = maps["settings"].get(bank) or b""
        rows: dict[Table, dict[tuple[int, ...], bytes]] = {table: {} for table in Table}
        (tables_id,) = WORD.unpack(maps["tables"].get(bank) or _ZERO)
        with contextlib.closing(Map.by_id(tables_id)) as tables:
            for (table, *key), value in sorted((KEY.unpack(k), v) for k, v in tables.items()):
                rows[Table(table)][tuple(key)] = value
        yield Snapshot(maps, state, settings, rows, _read_slots(channel))


def _read_slots(channel: Channel) -> dict[int, Hops]:
    objects = nexthops.dump_nexthops(channel)
    slots = {}
    for number, message in installed_slots(channel).items():
        if not (group_id := routes.route_group(message)):
            slots[number] = routes.live_hops(message)
            continue
        members = objects[group_id].members if group_id in objects else ()
        hops = ((objects[member].hop, weight) for member, weight in members)
        slots[number] = tuple(hop._replace(weight=weight) for hop, weight in hops if hop)
    return slots
