"""Which of the suite's lines seems to be missing, going by what it does."""

import re
import time
from collections.abc import Iterator, Mapping

from fib.entries import Prefix, format_address, format_prefix
from manypath.router.beside.bgp.caller import NO_ANSWER, Caller
from manypath.router.beside.bgp.handover import Fault
from manypath.suites.bgp import CALLER, HOLD_TIME, WEIGHT
from speaker.bgp.neighbor import Negotiated
from speaker.bgp.sockets import is_listened_on

_RESTING = 10.0  # seconds that a suite may turn calls away after a session has ended
_NEIGHBOR = f"neighbor {CALLER}"


def _lacks(frr: str, bird: str) -> str:
    return f"frr.conf seems to lack `{frr}`, or bird.conf `{bird}`"


def of_calls(caller: Caller) -> str:
    """The call that got furthest says most."""
    asn, failures = caller.config.as_, [*caller.failures.values()]
    if not failures:
        if caller.config.address is None:
            return "it has not answered yet"
        return f"beside.bgp.address {format_address(caller.config.address)} is not this host's"
    said = "; ".join(f"at {format_address(x)}, {why}" for x, why in sorted(caller.failures.items()))
    if other := re.search(r"it is AS (\d+)", said):
        return f"it is AS {other[1]}, and beside.bgp.as is {asn}"
    if "(2/2)" in said:
        lines = f"{_NEIGHBOR} remote-as internal", f"{_NEIGHBOR} as {asn}"
    elif "(2/6)" in said:
        lines = f"{_NEIGHBOR} timers 1 {HOLD_TIME}", f"hold time {HOLD_TIME}"
    elif "(2/7)" in said:
        lines = f"{_NEIGHBOR} activate", "ipv4 { ... }"
    elif not is_listened_on():  # a refusal is not signed, so we cannot hear it
        return "nothing listens on port 179; is FRR's bgpd, or BIRD's BGP, running?"
    elif time.monotonic() < caller.last_session + _RESTING:
        return "it does not yet take calls again"
    elif set(failures) == {NO_ANSWER}:
        lacking = _lacks(f"{_NEIGHBOR} password ...", 'password "..."')
        return f"it does not answer; {lacking}, with the password of beside.bgp"
    else:
        lines = f"{_NEIGHBOR} passive", f"local 127.0.0.1 as {asn}"
    return f"{_lacks(*lines)} ({said})"


def of_session(agreed: Negotiated) -> str | None:
    """Why nothing may be handed back over it."""
    if not agreed.receive_paths:
        lacking = _lacks(f"{_NEIGHBOR} addpath-tx-all-paths", "add paths tx")
        return f"the suite sends only its best routes; {lacking}"
    if not agreed.hold_time:
        lacking = _lacks(f"{_NEIGHBOR} timers 1 {HOLD_TIME}", f"hold time {HOLD_TIME}")
        return f"with no hold time, the suite would never notice that manypath hangs; {lacking}"
    return None


def of_refusals(refused: Mapping[Prefix, Fault]) -> Iterator[str]:
    for fault, prefix in dict(zip(refused.values(), refused, strict=True)).items():
        route = f"merged routes, such as that to {format_prefix(prefix)}"
        if fault is Fault.UNREFLECTED:
            lacking = f"frr.conf seems to lack `{_NEIGHBOR} route-reflector-client`"
            yield f"the suite does not reflect {route}, so they are taken back; {lacking}"
        else:
            frr = f"distance 20 {CALLER}/32` or `{_NEIGHBOR} weight {WEIGHT}"
            lacking = _lacks(frr, "protocol direct` or `preference 101")
            yield f"the suite does not install {route}, so they are taken back; {lacking}"
