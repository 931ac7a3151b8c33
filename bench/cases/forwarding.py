"""Small packets and TCP over three routers in a row, beside the same routers without manypath.

The peer lab runs BIRD, so its kernels hold plain routes and no eBPF. In the other, one `steer` rule
matches one port. Traffic to that port is *labelled*: the first router inserts the label, the second
swaps it and the third removes it. Traffic to another port is *unlabelled*: it is compared with the
rule on the first router, and passes both programs on all three. Counters confirm both.

A third lab is the peer with *one rule*, an `ip rule` that matches nothing. Linux then stops merging
its local and main tables, so this bounds any use of policy routing. Like manypath, it sets
`accept_local` on the links between routers, which spares them a slower check of each source.

Links are veth pairs, so the sender's core also does the work of all three routers. iperf3 sends
18-byte datagrams, then one TCP stream with offloads on and off, for a second a round. The last
comparison makes the two ends as cheap as it can, with 64 datagrams to a system call and no second
process, and so shows the routers' cost at its largest. It is steady on a busy machine too.
"""

import contextlib
import shutil
from functools import partial

from bench.live import traffic
from bench.live.machine import require_labs
from bench.measure import Target, Unavailable, compare
from tests.labs.harness import Net, wait_for

LINKS = "a b 1\nb c 1\nc z 1"
ROUTERS = ["a", "b", "c"]
STEERED_PORT, OTHER_PORT = 5201, 5202
GOALS = {"labelled": 0.8, "unlabelled": 0.92, "one rule": None}


def run(scale, rounds):
    require_labs()
    if not shutil.which("iperf3"):
        raise Unavailable("not installed: iperf3")
    rounds = rounds or max(round(5 * scale), 1)
    with _network([]).up() as plain, _network([]).up() as ruled, _network(ROUTERS).up() as ours:
        for name in ROUTERS:
            ruled[name].run("ip rule add fwmark 1 lookup 1")
        for name, other in ("ab", "ba", "bc", "cb", "cz"):
            ruled[name].run(f"sysctl net.ipv4.conf.{ruled.interface(name, other)}.accept_local=1")
        rule = {"match": {"port": STEERED_PORT}, "use": {"via": ours["b"].address()}}
        ours["a"].configure(steer=[rule])
        wait_for(lambda: ours["a"].show("status")["steer"][0]["active"])
        ours.converge()
        measure = partial(_compare, plain, ruled, ours)
        yield measure("small packets", traffic.iperf_datagrams, "packets_per_s", rounds)
        for offloads in (True, False):
            for lab in (plain, ruled, ours):
                lab.offloads(offloads)
            work = f"TCP, offloads {'on' if offloads else 'off'}"
            yield measure(work, traffic.iperf_stream, "mbit_per_s", rounds)
        work = "small packets in batches"
        yield measure(work, traffic.batched_datagrams, "packets_per_s", 200 * rounds)


def _network(upgraded):
    return Net.from_text(LINKS, upgraded, legacy="bird", hosts=["a"])


def _compare(plain, ruled, ours, work, source, figure, rounds):
    places = {
        "kernel": (plain, STEERED_PORT),
        "one rule": (ruled, STEERED_PORT),
        "labelled": (ours, STEERED_PORT),
        "unlabelled": (ours, OTHER_PORT),
    }
    with contextlib.ExitStack() as stack:
        sides = {name: stack.enter_context(source(*place)) for name, place in places.items()}
        for name in ("unlabelled", "labelled"):
            before = _label_counts(ours)
            sides[name]()
            # A few may be left from the connection before.
            moved = [now - then > 50 for now, then in zip(_label_counts(ours), before, strict=True)]
            assert moved == [name == "labelled"] * 3, f"{name} traffic moved the counters {moved}"
        targets = [Target(figure, "kernel", at_least=n, side=side) for side, n in GOALS.items()]
        return compare(f"{work}, over three routers", sides, targets, rounds)


def _label_counts(lab):
    events = {"a": "inserted", "b": "switched", "c": "removed"}
    return [lab[name].show("status")["label_counters"][event] for name, event in events.items()]
