"""`show traffic` and its metrics, against the packets that FRR and BIRD are seen to forward."""

import re
import signal
import socket

import pytest

from tests.labs.harness import wait_for
from tests.labs.harness.flow import Flow
from tests.labs.router.detour import ID, PATHS, await_paths, ids, restartable, settle, steer
from tests.manypath.splits_files import splits_text

pytestmark = pytest.mark.lab

NAME = {address: name for name, address in ID.items()}
SIZE = 128  # of a datagram, with its headers
UDP = {"match": {"protocol": "udp"}}


@pytest.fixture(scope="module")
def running():
    with restartable().up() as lab:
        yield lab
        assert [lab[name].show("status")["internal_errors"] for name in "amz"] == [0] * 3


@pytest.fixture
def lab(running):
    await_paths(running)
    return running


def rows(lab, **options):
    target = lab["z-host"].address()
    (found,) = lab["a"].show("traffic", destination=target, **options)["destinations"]
    assert found["routers"] == [ID["z"]]
    assert f"{target.rpartition('.')[0]}.0/24" in found["prefixes"]
    return {"".join(map(NAME.get, path["routers"])) or "usual": path for path in found["paths"]}


def send(lab, flows, sender="a-host"):
    """What was counted for each path, and what each link into z carried."""
    before, target = rows(lab), lab["z-host"].address()
    with (
        lab["z-host"].socket(socket.AF_INET, socket.SOCK_DGRAM) as sink,
        lab.capture("b", "z") as first,
        lab.capture("m", "z") as second,
        lab.capture("e", "z") as third,
    ):
        sink.bind(("", 9000))
        for n in range(flows):
            with lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
                out.bind(("", 20000 + n))
                out.sendto(bytes(SIZE - 28), (target, 9000))
            sink.recv(SIZE)
        seen = [len(tap.packets(protocol=17)) for tap in (first, second, third)]
    counted = {}
    for name, row in rows(lab).items():
        earlier = before.get(name, {"bytes": 0, "packets": 0})
        if packets := row["packets"] - earlier["packets"]:
            assert row["bytes"] - earlier["bytes"] == SIZE * packets
            counted[name] = packets
    assert sum(seen) == flows
    return counted, {path: count for path, count in zip(PATHS, seen, strict=True) if count}


def planned(lab):
    shares = {name: row["planned_share"] for name, row in rows(lab).items()}
    return {name: round(share, 3) for name, share in shares.items() if share}


def split(lab, shares):
    lab["a"].path("/tmp/splits.json").write_text(splits_text(ID, shares))
    steer(lab, UDP | {"use": {"splits": "/tmp/splits.json"}})


def scrape(node):
    with node.socket() as client:
        client.connect(("127.0.0.1", 9658))
        client.sendall(b"GET /metrics HTTP/1.1\r\n\r\n")
        text = client.makefile().read()
    return {key: float(n) for key, n in re.findall(r"(?m)^manypath_(\w+\{.*\}) (\S+)$", text)}


def test_without_a_rule_there_is_nothing_to_show(lab):
    steer(lab)
    assert lab["a"].manypath("show", "traffic")["destinations"] == []
    assert lab["a"].run(f"manypath show traffic {ID['z']}").startswith("No steer rule")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("192.0.2.1", "there is no route to 192.0.2.1"),
        ("z", "z is not an address"),
        *((f"--interval {bad}", "at most 60 seconds") for bad in ("0", "-1", "61", "nan")),
    ],
)
def test_bad_arguments_are_named(lab, arguments, cause):
    done = lab["a"].attempt(f"manypath show traffic {arguments}")
    assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("sender", ["a-host", "a"])
def test_a_spread_is_counted_as_it_is_seen(lab, sender):
    steer(lab, UDP | {"use": {"spread": [2, 1, 1]}})
    counted, seen = send(lab, 100, sender)
    assert counted == seen and len(seen) == 3
    assert planned(lab) == {"abz": 0.5, "acmz": 0.25, "acmez": 0.25}


@pytest.mark.parametrize("use", [{"via": ID["e"]}, "healthiest"], ids=["via", "healthiest"])
def test_one_chosen_path_is_counted(lab, use):
    steer(lab, {"match": {"to": lab["z-host"].address(), "port": 9000}, "use": use})
    counted, seen = send(lab, 5)
    assert counted == seen


def test_splits_are_set_beside_their_plan_through_a_reload(lab):
    split(lab, {"acmz": 0.3, "acmez": 0.2})
    counted, seen = send(lab, 100)
    assert counted == {"usual": seen["abz"], "acmz": seen["acmz"], "acmez": seen["acmez"]}
    assert planned(lab) == {"usual": 0.5, "acmz": 0.3, "acmez": 0.2}

    before = rows(lab)
    split(lab, {"acmez": 0.75})
    after = rows(lab)
    assert {k: row["bytes"] for k, row in after.items()} == {k: before[k]["bytes"] for k in after}
    assert after["acmz"]["planned_share"] is None
    total = sum(row["bytes"] for row in after.values())
    assert after["acmez"]["share"] == after["acmez"]["bytes"] / total
    text = lab["a"].run("manypath show traffic")
    assert re.search(rf"(?m)^ *{after['acmez']['bytes']} .* 75\.0 +{' '.join(ids('acmez'))}$", text)
    assert re.search(r"(?m) 25\.0 +the usual route$", text)


def test_a_path_keeps_its_count_through_a_failure_and_another_encoding(lab):
    steer(lab, UDP | {"use": {"via": ID["e"]}})
    send(lab, 3)
    first = rows(lab)["acmez"]["packets"]
    lab.set_link("c", "a", up=False)
    try:
        await_paths(lab, ["abz"])
        assert send(lab, 4)[0] == {"usual": 4}
        assert planned(lab) == {"usual": 1}
    finally:
        lab.set_link("c", "a", up=True)
    lab.converge()
    await_paths(lab)
    assert send(lab, 5)[0] == {"acmez": 5}
    paths = lab["a"].config().get("paths", {})
    lab["a"].configure(paths=paths | {"encoding": "index"})
    try:
        settle(lab)
        assert send(lab, 6)[0] == {"acmez": 6}
    finally:
        lab["a"].configure(paths=paths)
    assert rows(lab)["acmez"]["packets"] == first + 11


def test_a_routers_prefixes_share_one_table_through_a_change_of_their_cost(lab):
    steer(lab, UDP | {"use": {"via": ID["e"]}})
    send(lab, 3)
    before, target = rows(lab)["acmez"]["bytes"], lab["z-host"].address()
    config, link = lab["z"].config(), lab.interface("z", "z-host")
    interfaces = config["ospf"]["interfaces"] | {link: {"passive": True, "cost": 77}}
    lab["z"].configure(ospf=config["ospf"] | {"interfaces": interfaces})
    wait_for(lambda: lab["a"].show("routes", destination=target)["routes"][0]["cost"] > 77)
    await_paths(lab, destination=target)
    assert send(lab, 2)[0] == {"acmez": 2}
    assert rows(lab)["acmez"]["bytes"] == before + 2 * SIZE


def test_a_router_on_the_way_shows_what_it_switches(lab):
    def switched():
        found = lab["m"].manypath("show", "traffic")["switched"]
        return {(row["interface"], *row["neighbors"]): row["bytes"] for row in found}

    steer(lab, UDP | {"use": {"via": ID["e"]}})
    link = lab.interface("m", "e"), ID["e"]
    before = switched().get(link, 0)
    send(lab, 7)
    assert switched()[link] - before == 7 * SIZE
    assert ID["e"] in lab["m"].run("manypath show traffic").partition("Switched by label")[2]


def test_an_interval_gives_the_rates_and_shares_of_its_own_time(lab):
    steer(lab, UDP | {"use": {"via": ID["b"]}})
    send(lab, 3)
    steer(lab, UDP | {"use": {"via": ID["e"]}})
    with Flow(lab["a-host"], lab["z-host"]) as flow:
        report = rows(lab, interval=0.5)
        assert "kbit/s" in lab["a"].run("manypath show traffic --interval 0.1")
    busy, idle = report["acmez"], report["abz"]
    assert (busy["share"], idle["share"], idle["bits_per_second"]) == (1, 0, 0)
    assert 0 < busy["packets_per_second"] <= min(flow.sent / 0.5, 210)
    assert busy["bits_per_second"] == pytest.approx(busy["packets_per_second"] * 32 * 8)


def test_the_metrics_agree(lab):
    steer(lab, UDP | {"use": {"via": ID["e"]}})
    send(lab, 3)
    for name in "am":
        lab[name].configure(metrics=True)
        wait_for(lambda name=name: ":9658" in lab[name].run("ss -ltn"), "the port")
    labels = f'{{destination="{ID["z"]}",path="{" ".join(ids("acmez"))}",rule="1"}}'
    found, row = scrape(lab["a"]), rows(lab)["acmez"]
    assert found[f"traffic_bytes_total{labels}"] == row["bytes"]
    assert found[f"traffic_packets_total{labels}"] == row["packets"]
    assert scrape(lab["m"])[f'switched_packets_total{{interface="{lab.interface("m", "e")}"}}'] >= 3


def test_a_planned_restart_begins_again_at_zero(lab):
    steer(lab, UDP | {"use": {"via": ID["e"]}})
    send(lab, 3)
    lab["a"].stop(number=signal.SIGUSR1)
    lab["a"].start()
    lab.converge()
    send(lab, 2)
    assert {name: row["packets"] for name, row in rows(lab).items()} == {"acmez": 2, "usual": 0}
