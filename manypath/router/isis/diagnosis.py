"""Why the leaf does not work, as nearly as can be told: which line is missing or wrong."""

from collections.abc import Iterator

from fib.entries import format_address, host_prefix
from lsa.isis.ids import format_system
from manypath.router.isis.driver import Driver
from manypath.suites import isis as lines
from speaker.isis.authentication import Fault, Key
from speaker.isis.flooding import Flooder
from speaker.isis.leaf import HELLOS, Leaf
from speaker.isis.packets import Hello, State

PATIENCE = 3.0  # seconds that the suite gets for each step
_LONG_HOLD = 10
_KEY_NAMES = {HELLOS: "password", 1: "area-password", 2: "domain-password"}


def obstacle(driver: Driver, waited: float) -> str | None:
    """What keeps the leaf from counting for its host, after it has not for so many seconds."""
    leaf, name, link = driver.leaf, driver.device.name, driver.link
    if driver.failure:
        return f"cannot make {name} again: {driver.failure}"
    if not driver.device.address:
        return f"isisd needs an address on {name}: put the router ID on the loopback, as a /32"
    if leaf.refused and leaf.adjacency.state is not State.UP:
        return _refusal(leaf, leaf.refused, name)
    suite = leaf.adjacency.suite
    for level in sorted(leaf.adjacency.levels or (suite.levels if suite else ())):
        if leaf.keys[level].fault:
            return _key_fault(leaf.keys[level], level, f"level {level}")
    if waited < PATIENCE:
        return None
    if link and not link.up:
        return f"{name} is down; set it up, and remove any `shutdown` under `interface {name}`"
    return _silence(leaf, name)


def _refusal(leaf: Leaf, hello: Hello, name: str) -> str:
    if hello.lan is not None:
        return f"the suite takes {name} for a LAN; add `{lines.POINT_TO_POINT}` to it"
    if leaf.keys[HELLOS].fault:
        return _key_fault(leaf.keys[HELLOS], HELLOS, f"its hellos on {name}")
    if not hello.standard_topology:
        return (
            f"{name} is not in the standard topology, and IPv4 in another is not supported; "
            "remove its `no isis topology` line"
        )
    if hello.system == leaf.system:
        return f"the suite has the system ID that manypath needs, {format_system(leaf.system)}"
    return f"the suite does not route IPv4 on {name}; add `ip router isis NAME` to it"


def _key_fault(key: Key, scope: int, what: str) -> str:
    ours = f"beside.isis-authentication.{_KEY_NAMES[scope]}"
    theirs = "isis password" if scope == HELLOS else _KEY_NAMES[scope]
    if key.fault is Fault.UNSUPPORTED:
        return f"the suite authenticates {what} by {key.kind}; only clear and md5 are supported"
    if key.fault is Fault.MISSING:
        return f"the suite authenticates {what}; set {ours} to its `{theirs}`"
    return f"{ours} is not the suite's `{theirs}`"


def _silence(leaf: Leaf, name: str) -> str | None:
    if leaf.adjacency.suite is None:
        return (
            f"the suite sends no IS-IS hello on {name}; is isisd running, and has `interface "
            f"{name}` the line `ip router isis NAME`, and no `isis passive`?"
        )
    if leaf.adjacency.state is not State.UP:
        return f"the suite does not accept manypath's hellos on {name}; see its log"
    if late := [flooder.level for flooder in leaf.active if not flooder.synchronized]:
        return f"the suite has not sent all of its level-{late[0]} database over {name}"
    if not leaf.listed:
        return (
            "the suite's LSP does not name manypath yet, which by default may take 30 s; "
            f"add `{lines.PROMPT_LSPS}` under `router isis`"
        )
    return None


def remarks(driver: Driver, now: float) -> Iterator[str]:
    """What is amiss though the leaf works."""
    leaf, name = driver.leaf, driver.device.name
    if (suite := leaf.adjacency.suite) and suite.hold > _LONG_HOLD:
        yield (
            f"the suite would take {suite.hold} s to notice that manypath hangs; "
            f"add `{lines.TIMERS[0]}` and `{lines.TIMERS[1]}` to {name}"
        )
    if any(flooder.own.contested(now) for flooder in leaf.active):
        yield (
            f"another router seems to use the system ID {format_system(leaf.system)}; "
            "has a second manypath the same router-id?"
        )
    address = driver.device.address
    if address and leaf.listed and any(_only_by_device(x, address) for x in leaf.active):
        yield (
            f"the suite advertises {format_address(address)}/32 only because it is on {name}, so "
            "that route comes and goes with manypath; add `ip router isis NAME` to the loopback"
        )


def _only_by_device(flooder: Flooder, address: int) -> bool:
    said, dearest = flooder.host_says, (lines.WIDE_METRIC, lines.NARROW_METRIC)
    found = [x for x in said.prefixes if x.prefix == host_prefix(address)]
    return bool(found) and all(x.metric == dearest[not x.wide] for x in found)
