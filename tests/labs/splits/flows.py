"""Many flows of one datagram each, and the link on which each is seen."""

import contextlib
import socket
import struct

import pytest

from tests.labs.harness import wait_for

FLOWS = 30_000
PORT = 9200


def ways(lab, sender, receiver, address, links, flows=FLOWS):
    """For each flow, the one of `links` that carried it. All must arrive, without a label."""
    with contextlib.ExitStack() as stack:
        taps = {link: stack.enter_context(lab.capture(*link)) for link in links}
        sink = stack.enter_context(lab[receiver].socket(socket.AF_INET, socket.SOCK_DGRAM))
        sink.setsockopt(socket.SOL_SOCKET, 33, 256 << 20)  # SO_RCVBUFFORCE
        sink.setsockopt(socket.IPPROTO_IP, socket.IP_RECVOPTS, 1)
        sink.bind((address, PORT))
        raw = socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP
        out = stack.enter_context(lab[sender].socket(*raw))
        for start in range(0, flows, 100):  # few enough to queue for an ARP reply
            batch = range(start, min(start + 100, flows))
            for flow in batch:
                out.sendto(struct.pack("!4H", 10_000 + flow, PORT, 8, 0), (address, 0))
            assert [sink.recvmsg(1, 64)[1] for _ in batch] == [[]] * len(batch)
        seen = sorted(
            (packet.ports[0], link)
            for link, tap in taps.items()
            for packet in tap.packets(protocol=socket.IPPROTO_UDP, outgoing=False)
            if packet.ports[1] == PORT
        )
    assert [port - 10_000 for port, _ in seen] == list(range(flows))
    return [link for _, link in seen]


def assert_shares(seen, wanted):
    assert set(seen) == set(wanted)
    measured = {link: seen.count(link) / len(seen) for link in wanted}
    assert measured == pytest.approx(wanted, abs=0.01)


def await_warnings(node, count):
    def settled():
        status = node.show("status")
        assert status["converged"] and len(status["warnings"]) == count, status["warnings"]
        return status

    return wait_for(settled, f"{count} warnings at {node.name}")["warnings"]
