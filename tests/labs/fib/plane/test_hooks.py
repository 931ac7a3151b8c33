"""The programs' places on tcx and on clsact, among other tools' programs and filters."""

import contextlib
import os

import pytest

from fib.bpf import tcx
from fib.bpf.syscall import open_program
from fib.label import Label
from fib.netlink.channel import Channel
from fib.plane.attachment import attached_program
from fib.worker import in_slices
from tests.labs.fib.driver import CAP_BPF, CAP_NET_ADMIN, keep_capabilities
from tests.labs.fib.hooks import Stranger, attached, hooks, strip
from tests.labs.fib.triangle import is_steered, steer, triangle
from tests.labs.harness import wait_for
from tests.labs.harness.flow import Flow

pytestmark = pytest.mark.lab

HAS_TCX = tcx.is_available()
HOOKS = ["tcx", "clsact"] if HAS_TCX else ["clsact"]
LINKS = ("b1", "c3", "h10")
EVERYTHING = "protocol ip u32 match u32 0 0"
TC_STATE = "tc qdisc; tc chain show dev h10 ingress; tc filter show dev b1 egress"


def on(*kinds):
    """Before Linux 6.6 there is no tcx, for manypath or for its rivals."""
    return pytest.mark.parametrize("hook", [x for x in kinds if x in HOOKS], indirect=True)


def with_tcx(test):
    return test if HAS_TCX else None


@pytest.fixture(params=HOOKS)
def hook(request, monkeypatch):
    monkeypatch.setenv("MANYPATH_HOOKS", request.param)
    return request.param


@pytest.fixture
def bed(hook):
    with triangle() as bed:
        bed.drivers["a"].do(lambda _: keep_capabilities(CAP_NET_ADMIN, CAP_BPF))
        yield bed


def restart(bed):
    """As after a kill, and with the daemon's few capabilities."""
    bed.drivers["a"].close(keep=True)
    bed.start("a").do(lambda _: keep_capabilities(CAP_NET_ADMIN, CAP_BPF))
    steer(bed)


def warnings(bed):
    return bed.drivers["a"].do(lambda kernel: kernel.warnings())


def audited(bed):
    """The warnings after an audit, for which this does not wait until it is due."""
    bed.drivers["a"].do(lambda kernel: in_slices(kernel.labels._attachment.audit()))
    steer(bed)
    return warnings(bed)


def everywhere(hook):
    return [f"{link} {direction} {hook}" for link in LINKS for direction in ("egress", "ingress")]


def add_filter(bed, link, rest):
    bed.lab["a"].attempt(f"tc qdisc add dev {link} clsact")
    bed.lab["a"].run(f"tc filter add dev {link} {rest}")


def analyser(bed):
    """Makes the link "analyser", and returns the action that copies packets to it."""
    bed.lab["a"].run("ip link add tap up type veth peer name analyser")
    bed.lab["a"].run("ip link set analyser up")
    return "action mirred egress mirror dev tap"


def mirror(bed, priority):
    """A capture of the copies of what leaves for c."""
    add_filter(bed, "c3", f"egress prio {priority} {EVERYTHING} {analyser(bed)}")
    return bed.lab["a"].capture("analyser")


def test_each_link_has_one_program_each_way_and_a_kill_leaves_them_forwarding(bed, hook):
    assert hooks(bed.lab["a"]) == everywhere(hook)
    assert ("clsact" in bed.lab["a"].run("tc qdisc")) == (hook == "clsact")
    bed.drivers["a"].close(keep=True)
    assert is_steered(bed)


def test_a_new_process_replaces_the_programs_and_lets_the_kernel_free_them(bed, hook):
    def program():
        with contextlib.closing(Channel()) as channel:
            return attached_program(channel)

    def is_freed(identifier):
        try:
            os.close(open_program(identifier))
        except FileNotFoundError:
            return True
        return False

    old = bed.lab["a"].call(program)
    restart(bed)
    assert hooks(bed.lab["a"]) == everywhere(hook)
    assert bed.lab["a"].call(program) > old
    wait_for(lambda: is_freed(old), "the old program to be freed")
    assert audited(bed) == []


def test_a_plain_stop_removes_what_is_ours_and_nothing_else(bed):
    node = bed.lab["a"]
    bed.drivers["a"].close()
    node.run("tc qdisc add dev h10 clsact")
    add_filter(bed, "b1", f"egress {EVERYTHING}")
    found = node.run("sh", "-c", TC_STATE)
    bed.start("a")
    steer(bed)
    bed.drivers["a"].close(keep=True)
    bed.start("a").close()
    assert (hooks(node), node.run("sh", "-c", TC_STATE)) == ([], found)


@on("clsact")
def test_a_qdisc_of_ours_that_holds_another_s_filter_stays(bed):
    add_filter(bed, "c3", f"egress {EVERYTHING}")
    bed.drivers["a"].close()
    node = bed.lab["a"]
    assert "u32" in node.run("tc filter show dev c3 egress")
    assert node.run("tc qdisc").count("clsact") == 1
    assert node.run("tc chain show dev c3 ingress") == ""


def test_programs_that_another_tool_removes_come_back_unasked(bed, hook):
    for link in ("c3", "h10"):
        strip(bed.lab["a"], link)
    wait_for(lambda: hooks(bed.lab["a"]) == everywhere(hook), "the programs", timeout=30)
    assert is_steered(bed)
    assert audited(bed) == []


def test_a_mirror_behind_us_sees_the_labelled_packets(bed, hook):
    with mirror(bed, priority=1 if hook == "tcx" else 200) as copies:
        assert audited(bed) == []
        assert is_steered(bed)
    assert [x.label.selector for x in copies.packets(protocol=17)] == [7, 7]


def test_a_filter_behind_us_on_ingress_changes_nothing_whatever_its_verdict(bed):
    copy = analyser(bed)
    for action in (copy, f"{copy} continue", f"{copy} ok", "classid 1:1"):
        add_filter(bed, "h10", f"ingress prio 200 {EVERYTHING} {action}")
        assert (is_steered(bed), audited(bed)) == (True, []), action
        bed.lab["a"].run("tc filter del dev h10 ingress prio 200")


@on("clsact")
def test_a_filter_ahead_is_a_warning_for_as_long_as_it_could_see_our_packets(bed):
    add_filter(bed, "b1", "egress prio 2 protocol arp u32 match u32 0 0")
    add_filter(bed, "b1", f"egress chain 5 prio 1 {EVERYTHING}")
    assert audited(bed) == []
    with mirror(bed, priority=1):
        add_filter(bed, "h10", f"ingress prio 154 {EVERYTHING}")
        inward, outward = audited(bed)
    assert "before manypath's on the ingress of h10;" in inward and "who may send" in inward
    assert "before manypath's on the egress of c3;" in outward
    bed.lab["a"].run("tc filter del dev c3 egress prio 1")
    bed.lab["a"].run("tc filter del dev h10 ingress prio 154")
    assert audited(bed) == []


@with_tcx
@on("clsact")
def test_on_clsact_any_tcx_program_is_ahead(bed):
    with Stranger(bed.lab["a"], "h10", "ingress", Stranger.NEXT) as stranger:
        stranger.go_last()
        (warning,) = audited(bed)
        assert "tcx program runs before manypath's on the ingress of h10;" in warning
    assert audited(bed) == []


@with_tcx
@on("tcx")
@pytest.mark.parametrize(("link", "direction"), [("h10", "ingress"), ("c3", "egress")])
def test_a_start_or_restart_goes_before_the_programs_that_are_there(bed, link, direction):
    bed.drivers["a"].close()
    with Stranger(bed.lab["a"], link, direction, Stranger.ACCEPT) as stranger:
        stranger.go_last()
        restart(bed)
        assert (stranger.position, is_steered(bed), audited(bed)) == (1, True, [])
        bed.drivers["a"].close(keep=True)
        stranger.go_first()
        restart(bed)
        assert (stranger.position, is_steered(bed), audited(bed)) == (1, True, [])
        assert hooks(bed.lab["a"]) == everywhere("tcx")
        bed.drivers["a"].close()
        assert stranger.position == 0


@with_tcx
@on("tcx")
def test_we_return_to_the_front_three_times_and_then_warn(bed):
    with Stranger(bed.lab["a"], "h10", "ingress", Stranger.ACCEPT) as stranger:
        for _ in range(3):
            stranger.go_first()
            assert (audited(bed), stranger.position, is_steered(bed)) == ([], 1, True)
            assert hooks(bed.lab["a"]) == everywhere("tcx")
        stranger.go_first()
        (warning,) = audited(bed)
        assert "tcx program runs before manypath's on the ingress of h10;" in warning
        assert stranger.position == 0
    assert audited(bed) == []
    bed.drivers["a"].close()
    assert "clsact" not in bed.lab["a"].run("tc qdisc")


@with_tcx
@on("tcx")
@pytest.mark.parametrize("obstacle", ["program", "filter", "qdisc"])
def test_we_stay_behind_where_packets_could_miss_us_while_we_move(bed, obstacle):
    node = bed.lab["a"]
    with (
        Stranger(node, "h10", "ingress", Stranger.NEXT) as ahead,
        Stranger(node, "h10", "ingress", Stranger.ACCEPT) as behind,
    ):
        if obstacle == "program":
            behind.go_last()
        elif obstacle == "filter":
            add_filter(bed, "h10", f"ingress prio 1 {EVERYTHING} {analyser(bed)}")
        else:
            node.run("tc qdisc add dev h10 ingress")
        ahead.go_first()
        (warning,) = audited(bed)
        assert "on the ingress of h10;" in warning
        assert (ahead.position, is_steered(bed), hooks(node)) == (0, True, everywhere("tcx"))


@contextlib.contextmanager
def unbroken_flow(bed):
    """Every datagram must arrive, and have left for c with its label."""
    with (
        bed.lab["c"].capture("a3") as tap,
        Flow(bed.lab["h1"], bed.lab["h2"], interval=0.0002, address=bed.address("h2")) as flow,
    ):
        yield
        sent = flow.sent
    assert flow.lost == 0
    labelled = {
        x.payload[-4:]
        for x in tap.packets(protocol=17)
        if x.label == Label(selector=7, inserted=True)
    }
    assert labelled >= {n.to_bytes(4) for n in range(sent)}


@with_tcx
@on("tcx")
def test_no_packet_misses_us_while_we_return_to_the_front(bed):
    for link in LINKS:
        bed.lab["a"].run(f"tc qdisc add dev {link} clsact")  # which may itself cost a packet
    with unbroken_flow(bed):
        for place in (("h10", "ingress"), ("b1", "egress"), ("c3", "egress")):
            with Stranger(bed.lab["a"], *place, Stranger.NEXT) as stranger:
                stranger.go_first()
                assert (audited(bed), stranger.position) == ([], 1)


@with_tcx
@on("clsact")
def test_a_restart_may_change_the_hook_under_a_flow(bed, monkeypatch):
    with unbroken_flow(bed):
        for hook in ("tcx", "tcx", "clsact", "clsact", "tcx"):
            monkeypatch.setenv("MANYPATH_HOOKS", hook)
            restart(bed)
            assert hooks(bed.lab["a"]) == everywhere(hook)
    bed.drivers["a"].close()
    assert "clsact" not in bed.lab["a"].run("tc qdisc")


@with_tcx
@on("tcx")
def test_an_ingress_qdisc_is_no_obstacle_to_tcx(bed):
    bed.drivers["a"].close()
    bed.lab["a"].run("tc qdisc add dev h10 ingress")
    restart(bed)
    assert (is_steered(bed), audited(bed)) == (True, [])
    bed.drivers["a"].close()
    assert "qdisc ingress" in bed.lab["a"].run("tc qdisc show dev h10")


@on("clsact")
def test_links_with_an_ingress_qdisc_share_one_warning_which_goes_with_its_cause(bed):
    node = bed.lab["a"]
    for n in range(7):
        node.run(f"ip link add x{n} up type veth peer name y{n}")
        node.run(f"tc qdisc add dev x{n} ingress")
        node.run(f"ip address add 172.16.{n}.1/24 dev x{n}")
    bed.drivers["a"].catch_up()
    (warning,) = audited(bed)
    assert "not handled on x0, x1, x2, x3, x4 and 2 more: its ingress qdisc" in warning
    node.run("ip -batch -", input="".join(f"link del x{n}\n" for n in range(6)))
    node.run("tc qdisc del dev x6 ingress")
    wait_for(lambda: not warnings(bed) and attached(node, "x6"), "x6 to be handled")


@on("clsact")
def test_a_label_that_comes_by_a_link_that_is_not_handled_is_not_followed(bed):
    bed.drivers["a"].close()
    bed.lab["a"].run("tc qdisc add dev h10 ingress")
    restart(bed)
    assert "not handled on h10" in warnings(bed)[0]
    assert bed.send("h1", "h2", Label(selector=7)).selectors == [7, None, None]


@on("clsact")
def test_a_mistyped_choice_of_hook_is_a_warning(bed, monkeypatch):
    monkeypatch.setenv("MANYPATH_HOOKS", "tc")
    restart(bed)
    assert warnings(bed) == ["MANYPATH_HOOKS is ignored, as it is 'tc' and not tcx or clsact"]
    assert hooks(bed.lab["a"]) == everywhere(HOOKS[0])
