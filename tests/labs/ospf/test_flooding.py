"""LSAs that cross FRR and BIRD, and the faults that their users have met."""

import socket

import pytest

from fib.entries import parse_address
from lsa.instance import MAX_SEQUENCE, Lsa, LsaType, make_key
from lsa.v2.bodies import ExternalLsa
from speaker.ospf.packets import Update
from speaker.ospf.settings import Authentication
from speaker.ospf.v2.authentication import seal
from tests.labs.harness import wait_for
from tests.labs.ospf.chain import BIRD, FRR, A, B, bird_config, chain
from tests.labs.ospf.editing import changed

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    with chain().up() as live:
        yield live
        assert not any("internal error" in live[name].log() for name in "ab")


def lsas(node, **filters):
    return node.show("database", **filters)["lsas"]


def router_lsa(node, router):
    found = lsas(node, type="router", router=router)
    assert found
    return found[0]


def test_the_mpc_bit_and_k_cross_both(lab):
    def said(node, router):
        return [router_lsa(lab[node], router)[key] for key in ("upgraded", "k", "algorithm")]

    assert said("b", A) == [True, 3, "best"]
    assert said("a", B) == [True, 7, "hops"]
    assert said("a", FRR) == said("a", BIRD) == [False, None, None]


def test_hosts_on_redistributed_networks_reach_each_other(lab):
    lab.tcp("a-host", "b-host")


def test_opaque_lsas_cross_both(lab):
    with changed(lab["a"], lambda ospf: ospf["interfaces"]["eth1"].update(bandwidth="2.5G")):
        wait_for(lambda: any(x.get("bandwidth") == 2.5e9 for x in lsas(lab["b"], router=A)))
        assert "3.125e+08" in lab["frr"].vtysh("show ip ospf database opaque-area")
    (settings,) = (x["settings"] for x in lsas(lab["b"], router=A) if "settings" in x)
    assert (settings["multipath"], settings["deflection_rule"]) == ("ecmp", 2)


def test_static_and_default_routes_come_and_go_with_the_kernels(lab):
    def external(prefix):
        return lab["frr"].vtysh("show ip ospf route json").get(prefix, {})

    sources = {"static": {"metric": 5, "metric-type": 1, "tag": 9}, "default": True}
    with changed(lab["a"], lambda ospf: ospf.update(redistribute=sources)):
        for prefix in ("0.0.0.0/0", "30.0.0.0/8", "30.0.0.0/16"):
            lab["a"].run(f"ip route add {prefix} via 10.1.0.2")
            wait_for(lambda prefix=prefix: prefix in lab["bird"].routes())
        wait_for(lambda: external("30.0.0.0/16").get("routeType") == "N E1")
        assert (external("30.0.0.0/16")["tag"], external("0.0.0.0/0")["routeType"]) == (9, "N E2")
        lab["a"].run("ip route flush via 10.1.0.2")
        wait_for(lambda: not {"0.0.0.0/0", "30.0.0.0/8", "30.0.0.0/16"} & {*lab["b"].routes()})


def test_redistributed_floating_routes_yield_only_to_a_better_offer(lab):
    def gateway(name):
        return lab[name].json("ip -j route get 33.0.0.1")[0].get("gateway")

    def add(name, host, metric):
        lab[name].run(f"ip route add default via {host} metric {metric}")

    def heard_of_both(name):
        live = [x for x in lsas(lab[name], type="external") if x["age"] < 3600]
        return [x["id"] for x in live].count("0.0.0.0") == 2 and lab[name].show("status")[
            "converged"
        ]

    add("a", "10.1.0.2", 100)
    add("b", "10.2.0.2", 10)
    try:
        wait_for(lambda: all(map(heard_of_both, "ab")), "both default routes")
        add("b", "10.2.0.2", 100)
        lab["b"].run("ip route del default metric 10")
        lab.converge()
        wait_for(lambda: (gateway("a"), gateway("b")) == ("10.1.0.2", "10.2.0.2"), "own exits")
        with changed(lab["a"], lambda ospf: ospf["redistribute"].remove("default")):
            wait_for(lambda: gateway("a") == "10.0.1.2", "a to yield, as it advertises none")
        dearer = {"connected": True, "default": {"metric": 21}}
        with changed(lab["b"], lambda ospf: ospf.update(redistribute=dearer)):
            wait_for(lambda: (gateway("a"), gateway("b")) == ("10.1.0.2", "10.0.3.1"), "a's exit")
        wait_for(lambda: gateway("b") == "10.2.0.2", "b's own exit")
    finally:
        for name in "ab":
            lab[name].run("ip route flush exact 0.0.0.0/0 proto boot")
    wait_for(lambda: "0.0.0.0/0" not in lab["bird"].routes(), "the default routes to go")


@pytest.mark.parametrize("name", "ab")
def test_a_flush_right_after_its_lsa_gets_through(lab, name):
    def live(node):
        return [x for x in lsas(node, type="external") if x["id"] == "31.0.0.0" and x["age"] < 3600]

    far = lab["b" if name == "a" else "a"]
    lab[name].run("ip route add blackhole 31.0.0.0/8")
    wait_for(lambda: live(far), interval=0.01)
    lab[name].run("ip route del 31.0.0.0/8")
    wait_for(lambda: not live(far))
    wait_for(lambda: not lab[name].show("neighbors")["neighbors"][0]["unacknowledged"])


def test_a_router_lsa_larger_than_the_mtu(lab):
    lines = "".join(f"address add 32.0.0.{n}/32 dev lo\n" for n in range(1, 201))
    lab["a"].run("ip -batch -", input=lines)
    wait_for(lambda: "32.0.0.200/32" in lab["b"].routes())
    lab["a"].run("ip address flush dev lo to 32.0.0.0/24")
    wait_for(lambda: "32.0.0.200/32" not in lab["b"].routes())


def test_a_reload_sends_only_what_differs_and_resets_nothing(lab):
    lab.converge()
    start, sequence = len(lab["a"].log()), router_lsa(lab["a"], A)["sequence"]
    lab["a"].configure()
    with changed(lab["a"], lambda ospf: ospf["interfaces"]["eth1"].update(cost=77)):
        wait_for(lambda: router_lsa(lab["b"], A)["links"][0]["metric"] == 77)
        assert router_lsa(lab["b"], A)["sequence"] == sequence + 1
    with changed(lab["a"], lambda ospf: ospf.update({"stub-router": True})):
        wait_for(lambda: router_lsa(lab["b"], A)["links"][0]["metric"] == 0xFFFF)
    assert "neighbour" not in lab["a"].log()[start:]


def test_past_the_limit_it_says_so_and_keeps_forwarding(lab):
    def externals():
        return sum(prefix.startswith("20.") for prefix in lab["b"].routes())

    lab.converge()
    with changed(lab["b"], lambda ospf: ospf.update({"max-lsas": 100})):
        lab["bird"].configure(bird_config(externals=1000))
        wait_for(lambda: "the limit is max-lsas, 100" in lab["b"].run("manypath show status"))
        wait_for(lambda: "the limit is max-lsas, 100" in lab["b"].log())
        wait_for(lambda: 50 < externals() < 100)
        assert len(lsas(lab["b"])) <= 100
        lab.tcp("a-host", "b-host")
    wait_for(lambda: externals() == 1000, "the rest, once the limit is raised")
    lab["bird"].configure(bird_config())
    wait_for(lambda: externals() == 0)


@pytest.mark.parametrize("name", "ab")
def test_lsas_of_a_killed_process_are_replaced_or_flushed(lab, name):
    node, far = lab[name], lab["b" if name == "a" else "a"]
    router = node.address()
    node.run("ip route add blackhole 33.0.0.0/8")
    wait_for(lambda: "33.0.0.0/8" in far.routes())
    sequence = router_lsa(far, router)["sequence"]
    node.kill()
    node.run("ip route del 33.0.0.0/8")
    node.configure(paths={"k": 11}, reload=False)
    node.start()
    wait_for(lambda: router_lsa(far, router)["k"] == 11)
    assert router_lsa(far, router)["sequence"] > sequence
    wait_for(lambda: not any(x["id"] == "33.0.0.0" and x["age"] < 3600 for x in lsas(far)))


def test_our_lsa_at_max_sequence_is_flushed_and_starts_again(lab):
    lab["b"].run("ip route add blackhole 34.0.0.0/8")
    wait_for(lambda: "34.0.0.0/8" in lab["bird"].routes())
    key = make_key(LsaType.EXTERNAL, parse_address("34.0.0.0"), parse_address(B))
    lsa = Lsa.build(key, ExternalLsa(0xFF000000, 1).encode(), sequence=MAX_SEQUENCE)

    def sent():
        updates = (x.payload for x in capture.packets(protocol=89, outgoing=True))
        found = [Lsa(x) for u in updates if u[1] == 4 for x in Update.decode(u[24:]).lsas]
        return [(x.sequence & 0xFFFFFFFF, x.flushed) for x in found if x.key == key]

    with (
        lab["b"].capture("eth1") as capture,
        lab["bird"].socket(socket.AF_INET, socket.SOCK_RAW, 89) as raw,
    ):
        packet = seal(Authentication(), Update((lsa.data,)), parse_address(BIRD), 0, 0, 0)
        raw.sendto(packet, ("10.0.3.2", 0))
        wait_for(lambda: (0x7FFFFFFF, True) in sent() and sent()[-1] == (0x80000001, False))
    wait_for(lambda: "34.0.0.0/8" in lab["bird"].routes())


@pytest.mark.parametrize("name", "ab")
def test_a_plain_stop_flushes(lab, name):
    node, router = lab[name], lab[name].address()
    peer = lab["frr" if name == "a" else "bird"]

    def held():
        if peer.name == "frr":
            database = peer.vtysh("show ip ospf database json")
            groups = [*database["areas"]["0.0.0.0"].values(), *database.values()]
            rows = [row for group in groups if isinstance(group, list) for row in group]
            return [x for x in rows if x["advertisedRouter"] == router and x["lsaAge"] < 3600]
        rows = map(str.split, peer.birdc(f"show ospf lsadb router {router}").splitlines())
        return [row for row in rows if row[2:3] == [router] and int(row[4]) < 3600]

    wait_for(lambda: len(held()) >= 3)
    assert node.stop() == 0
    wait_for(lambda: not held())
