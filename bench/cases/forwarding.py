"""Small packets and TCP over three routers in a row, beside the same routers without manypath.

The peer lab runs BIRD, so its kernels hold plain routes and no eBPF. The others are one for each
carrier, with tcx and with clsact. In them a `steer` rule matches one port. Traffic to that port is
*labelled*: the first router inserts the label and sends it to another link than the usual one, the
second swaps it and the third removes it. Traffic to another port is *unlabelled*: it is compared
with the rule on the first router, and passes both programs on three. Counters confirm both.

Links are veth pairs, so the sender's core also does the work of all three routers. One process is
both ends and makes them as cheap as it can, which shows the routers' cost at its largest. Rounds
are short and many, so the medians are steady on a busy machine too. A second plain lab shows how
steady. A third has programs that return at once on the same tcx hooks, and so bounds their use.
"""

import contextlib
import itertools
import socket
import struct

from bench.live import traffic
from bench.live.machine import require_labs
from bench.measure import Target, Unavailable, compare
from fib.bpf import syscall, tcx
from fib.bpf.btf import describe_functions
from tests.labs.harness import Net, wait_for

LINKS = "a b 2\nb c 1\na usual 1\nusual c 1\nc z 1"
ROUTERS = ["a", "b", "c", "usual"]
STEERED_PORT, OTHER_PORT = 5201, 5202
GOALS = {"unlabelled": 0.95, "udp": 0.87, "option": 0.75}
HOOKS = ("tcx", "clsact")
PASS_ON = struct.pack("<BBhiBBhi", 0xB7, 0, 0, -1, 0x95, 0, 0, 0)  # r0 = -1; exit


def run(scale, rounds):
    require_labs()
    rounds = rounds or max(round(600 * scale), 1)
    with contextlib.ExitStack() as stack:
        places = {
            name: (stack.enter_context(_network([]).up()), OTHER_PORT)
            for name in ("kernel", "kernel again")
        }
        places["empty programs"] = stack.enter_context(_idling()), OTHER_PORT
        for hooks, carrier in itertools.product(HOOKS, ("udp", "option")):
            lab = stack.enter_context(_steering(hooks, carrier))
            places[f"{carrier}, {hooks}"] = lab, STEERED_PORT
            if carrier == "udp":
                places[f"unlabelled, {hooks}"] = lab, OTHER_PORT
        for work, source, figure, offloads in (
            ("small packets", traffic.datagrams, "packets_per_s", False),
            ("TCP, offloads off", traffic.stream, "mbit_per_s", False),
            ("TCP, offloads on", traffic.stream, "mbit_per_s", True),
        ):
            for lab, _ in places.values():
                lab.offloads(offloads)
            yield _compare(places, work, source, figure, rounds, judged=not offloads)


def _network(upgraded):
    return Net.from_text(LINKS, upgraded, legacy="bird", hosts=["a"])


@contextlib.contextmanager
def _idling():
    def attach():
        for ifindex, _ in socket.if_nameindex()[1:]:
            for direction in ("ingress", "egress"):
                tcx.prepend(ifindex, direction, program)

    if not tcx.is_available():
        raise Unavailable("needs tcx, which Linux has from 6.6")
    program = syscall.load_program("idle", PASS_ON, *describe_functions({}))
    with _network([]).up() as lab:
        for name in ROUTERS:
            lab[name].call(attach)
        yield lab


@contextlib.contextmanager
def _steering(hooks, carrier):
    net = _network(ROUTERS)
    for name in ROUTERS:
        net.nodes[name].env = {"MANYPATH_HOOKS": hooks}
        net.nodes[name].config["paths"]["carrier"] = carrier
    with net.up() as lab:
        rule = {"match": {"port": STEERED_PORT}, "use": {"via": lab["b"].address()}}
        lab["a"].configure(steer=[rule])
        wait_for(lambda: lab["a"].show("status")["steer"][0]["active"])
        lab.converge()
        yield lab


def _compare(places, work, source, figure, rounds, judged):
    with contextlib.ExitStack() as stack:
        sides = {name: stack.enter_context(source(*place)) for name, place in places.items()}
        targets = []
        for name, (lab, _) in list(places.items())[1:]:
            kind, _, hooks = name.partition(", ")
            if hooks:
                _confirm(lab, kind, sides[name])
            goal = GOALS[kind] if judged and hooks == "tcx" else None
            targets.append(Target(figure, "kernel", at_least=goal, side=name))
        return compare(f"{work}, over three routers", sides, targets, rounds)


def _confirm(lab, kind, sample):
    def counts():
        events = [("a", "inserted"), ("b", "switched"), ("c", "removed"), ("a", "wrapped")]
        return [lab[name].show("status")["label_counters"][event] for name, event in events]

    before = counts()
    sample()
    moved = [now > then for now, then in zip(counts(), before, strict=True)]
    if moved != [kind != "unlabelled"] * 3 + [kind == "udp"]:
        raise AssertionError(f"{kind} traffic moved the counters {moved}")
