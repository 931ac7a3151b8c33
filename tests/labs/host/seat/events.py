"""What happens to a host. Each event changes the `Setup`, and says how to change the networks."""

import random
from typing import NamedTuple

from tests.labs.host.seat.setups import BGP_LINKS, FAR_ENDS, OSPF_LINKS

ROUTED = (*OSPF_LINKS, *BGP_LINKS)


class Event(NamedTuple):
    story: str
    steps: list[tuple[str, list[str]]]  # a node and its commands, in order
    restart: str | None = None  # of manypath alone; in the end it must make no difference
    replaced: str | None = None  # a link to make anew first


def _pick(chance, setup, names):
    """With a virtual link, a1 is the seat's only way into the backbone, and is left alone.

    Without it manypath takes the other areas' summaries (RFC 3509), and FRR and BIRD have no route.
    """
    return setup.links[chance.choice([x for x in names if x != "a1" or not setup.virtual_link])]


def _silence(link, on):
    table = f"netdev silence_{link.name}"
    if not on:
        return [f"nft delete table {table}"]
    hooks = (
        f"chain {x} {{ type filter hook {x} device {link.name} priority 0; policy drop; }}; "
        for x in ("ingress", "egress")
    )
    return [f"nft 'table {table} {{ {''.join(hooks)}}}'"]


def _far_up(link):
    return [f"ip link set dev {link.name} up", *link.far_commands()]


def carrier(chance, setup):
    link = _pick(chance, setup, [*ROUTED, "wan", "lan"])
    link.carrier = not link.carrier
    commands = _far_up(link) if link.carrier else [f"ip link set dev {link.name} down"]
    story = f"{link.name} {'regains' if link.carrier else 'loses'} carrier"
    return Event(story, [(FAR_ENDS[link.name], commands)])


def enable(chance, setup):
    link = _pick(chance, setup, [*ROUTED, "wan", "lan"])
    link.enabled = not link.enabled
    state = "up" if link.enabled else "down"
    commands = [f"ip link set dev {link.name} {state}", *setup.commands([link]) * link.enabled]
    return Event(f"{link.name} is set {state}", [("seat", commands)])


def flap(chance, setup):
    link = _pick(chance, setup, [*ROUTED, "wan"])
    if not link.enabled:
        return None
    commands = [f"ip link set dev {link.name} {state}" for state in ("down", "up")]
    restored = chance.random() < 0.7
    if not restored:
        lost = (link.far, link.far6)
        setup.routes = [x for x in setup.routes if not any(f"via {y}" in x for y in lost)]
    story = f"{link.name} flaps" + " and its routes are not restored" * (not restored)
    return Event(story, [("seat", commands + setup.commands([link]))])


def readdress(chance, setup):
    link = _pick(chance, setup, [*ROUTED, "wan"])
    commands = [f"ip address del {link.main_address} dev {link.name}"]
    if "secondary" in link.extras:
        commands += link.extra("secondary")[1]
    story = f"{link.name} loses its address and gets it back"
    return Event(story, [("seat", commands + setup.commands([link]))])


def promote(chance, setup):
    link = _pick(chance, setup, OSPF_LINKS)
    if link.style not in ("/24", "lan") or link.own_byte != 5 or setup.links["a2"].beside_a1:
        return None
    commands = [*link.extra("secondary")[0], f"ip address del {link.main_address} dev {link.name}"]
    link.own_byte, link.extras = 77, [x for x in link.extras if x != "secondary"]
    return Event(f"{link.name}'s secondary address is promoted", [("seat", commands)])


def extra(chance, setup):
    link = _pick(chance, setup, ROUTED)
    kind = chance.choice(link.possible_extras())
    if kind == "secondary" and link.own_byte != 5:
        return None
    goes = kind in link.extras
    link.extras = [x for x in link.extras if x != kind] + [kind] * (not goes)
    story = f"{link.name} {'loses' if goes else 'gets'}: {kind}"
    return Event(story, [("seat", link.extra(kind)[goes])])


def route(chance, setup):
    chosen = chance.choice(setup.possible_routes() + setup.routes * 2)
    goes = chosen in setup.routes
    setup.routes = [x for x in setup.routes if x != chosen] + [chosen] * (not goes)
    command = f"ip route {'del' if goes else 'add'} {chosen}"
    return Event(command, [("seat", [command])])


def silence(chance, setup):
    link = _pick(chance, setup, ROUTED)
    if link.name in BGP_LINKS and not link.silent:  # that is a matter of the hold time
        return None
    link.silent = not link.silent
    story = f"{link.name} {'falls silent' if link.silent else 'carries packets again'}"
    return Event(story, [(FAR_ENDS[link.name], _silence(link, link.silent))])


def reboot(chance, setup):
    link = _pick(chance, setup, BGP_LINKS)
    if link.silent or not link.carrier:
        return None
    link.silent = True
    # The kernel may put off the news of a lost carrier for a second, and drop it if it returns.
    seen = f"until ip link show dev {link.name} | grep -q 'state [DL]'; do :; done"
    steps = [
        ("edge", [*_silence(link, True), f"ip link set dev {link.name} down"]),
        ("seat", [seen]),
        ("edge", _far_up(link)),
    ]
    return Event(f"provider {link.name} reboots, and its link is up long before its BGP", steps)


def replace(chance, setup):
    link = _pick(chance, setup, [*ROUTED, "wan"])
    if link.silent:
        return None
    link.enabled = link.carrier = True
    steps = [
        ("seat", [f"ip link set dev {link.name} up", *setup.commands([link])]),
        (FAR_ENDS[link.name], _far_up(link)),
    ]
    return Event(f"{link.name} is removed and made anew, as a tunnel is", steps, replaced=link.name)


def flush(chance, setup):
    command = chance.choice(["ip nexthop flush", "ip link set lo down; ip link set lo up"])
    return Event(command, [("seat", [command])])


def restart(chance, setup):
    how = chance.choice(["gracefully", "after a crash", "after a stop"])
    return Event(f"manypath restarts {how}", [], how)


_KINDS = {
    carrier: 4,
    enable: 3,
    flap: 2,
    readdress: 2,
    promote: 2,
    extra: 4,
    route: 4,
    silence: 2,
    reboot: 1,
    replace: 2,
    flush: 1,
    restart: 2,
}


def draw_event(chance: random.Random, setup):
    while True:
        (kind,) = chance.choices(list(_KINDS), list(_KINDS.values()))
        if event := kind(chance, setup):
            return event
