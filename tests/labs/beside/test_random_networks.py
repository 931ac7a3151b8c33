"""Legacy routers, our own, and both suites with manypath beside them, on seeded random graphs."""

import itertools
import json
import os
import random
from functools import partial

import pytest
from click.testing import CliRunner

import manypath
from manypath.cli.main import cli
from tests.labs.harness import Net, wait_for
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab

ROUTERS, CHORDS = "abcdefgh", 6
SEEDS = range(int(os.environ.get("SEEDS", "3")))  # every third network runs IS-IS


def random_links(rng):
    pairs = {(rng.choice(ROUTERS[:n]), ROUTERS[n]) for n in range(1, len(ROUTERS))}
    pairs.update(rng.sample(sorted(set(itertools.combinations(ROUTERS, 2)) - pairs), CHORDS))
    return "".join(f"{a} {b} {rng.randint(1, 6)}\n" for a, b in sorted(pairs))


def offline(file, source, target, upgrades):
    options = [word for upgrade in upgrades for word in ("--upgrade", upgrade)]
    words = ["paths", str(file), "--from", source, "--to", target, *options, "--json"]
    return json.loads(CliRunner().invoke(cli, words, catch_exceptions=False).stdout)["paths"]


def follows(way, path):
    """Where legacy routers have equal-cost branches, a path lists the routers of them all."""
    needed = [x for x in path["routers"] if x not in path["on_some_branches"]]
    if not path["loose"]:
        return way == path["routers"]
    return [x for x in way if x in needed] == needed and len(set(way)) == len(way)


@pytest.mark.parametrize("seed", SEEDS)
def test_packets_follow_every_path_that_the_offline_command_gives(seed, tmp_path):
    rng, file = random.Random(seed), tmp_path / "network.txt"
    file.write_text(random_links(rng))
    chosen = rng.sample(ROUTERS, 4)
    suites = {"protocol": "isis"} if seed % 3 == 2 else {"frr": chosen[1], "bird": chosen[2]}
    upgrades = [f"{name}={rng.randint(2, 6)}" for name in chosen]
    carrier = ("udp", "option")[seed % 2]
    net = Net.from_text(file, upgrades[:1], beside=upgrades[1:], carrier=carrier, **suites)
    with net.up() as lab, Wiretap(lab) as tap:
        names = {lab[name].address(): name for name in ROUTERS}
        tunnelled, longer = 0, 0
        for source, target in itertools.product(chosen, ROUTERS):
            if source == target:
                continue
            receiver = f"{target}-host" if target in chosen else target
            expected = offline(file, source, target, upgrades)
            offered = lab[source].show("paths", destination=lab[receiver].address())["paths"]
            assert [(x["path_id"], [names[r] for r in x["routers"]]) for x in offered] == [
                (x["path_id"], x["routers"]) for x in expected
            ]
            for path in expected:

                def taken(path=path, source=source, receiver=receiver):
                    choose = partial(manypath.set_path, path_id=path["path_id"])
                    seen = tap.follow(f"{source}-host", receiver, choose)
                    assert follows([node for node, _ in seen if node in ROUTERS], path), seen
                    return seen

                # A second try is for a lease that has lapsed on a loaded machine.
                tunnelled += any(packet.outer for _, packet in wait_for(taken, timeout=10))
            longer += len(expected) - 1
        assert longer >= 20 and bool(tunnelled) == (carrier == "udp")
        assert [x for name in chosen for x in lab[name].show("status")["warnings"]] == []
        lab.verify()
