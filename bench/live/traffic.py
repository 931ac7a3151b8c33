"""Traffic from `a-host` to `z`. Each is a context that gives a function, which takes one sample."""

import contextlib
import ctypes
import select
import socket
import struct
import time

from bench.measure import Sample
from tests.labs.harness import wait_for

DATAGRAM = 18  # bytes, which make the smallest Ethernet frame
BATCH = 64
SECONDS = 1
_WAIT_FOR_ONE = 0x10000


@contextlib.contextmanager
def _iperf(lab, port):
    sender, receiver = lab["a-host"], lab["z"]
    address = receiver.address()

    def measure(options):
        with receiver.spawn(f"iperf3 --server --one-off --bind {address} --port {port}"):
            wait_for(lambda: receiver.run(f"ss -Hltn sport = :{port}"), "iperf3 to listen")
            return sender.json(f"iperf3 -J -c {address} -p {port} -t {SECONDS} {options}")["end"]

    yield measure


@contextlib.contextmanager
def iperf_datagrams(lab, port):
    """Counts what reaches the receiver's link, so that a slow reader cannot hide slow routers."""
    with _iperf(lab, port) as measure:

        def sample():
            before = lab["z"].counters("eth1")["rx_packets"]
            sent = measure(f"--udp --bitrate 0 --length {DATAGRAM}")["sum"]
            arrived = lab["z"].counters("eth1")["rx_packets"] - before
            return Sample({"packets_per_s": min(sent["packets"], arrived) / sent["seconds"]})

        yield sample


@contextlib.contextmanager
def iperf_stream(lab, port):
    with _iperf(lab, port) as measure:
        yield lambda: Sample({"mbit_per_s": measure("")["sum_received"]["bits_per_second"] / 1e6})


@contextlib.contextmanager
def batched_datagrams(lab, port):
    udp = (socket.AF_INET, socket.SOCK_DGRAM)
    with lab["z"].socket(*udp) as server, lab["a-host"].socket(*udp) as client:
        server.bind((lab["z"].address(), port))
        client.connect(server.getsockname())
        libc = ctypes.CDLL(None)
        payload = ctypes.create_string_buffer(DATAGRAM)
        vector = ctypes.create_string_buffer(struct.pack("PN", ctypes.addressof(payload), DATAGRAM))
        header = struct.pack("PIPNPNi0PI0P", 0, 0, ctypes.addressof(vector), 1, 0, 0, 0, 0)
        headers = ctypes.create_string_buffer(header * BATCH)

        def batch():
            start = time.perf_counter()
            missing = sent = libc.sendmmsg(client.fileno(), headers, BATCH, 0)
            while missing:
                assert select.select([server], [], [], 60)[0], "datagrams were lost"
                missing -= libc.recvmmsg(server.fileno(), headers, missing, _WAIT_FOR_ONE, None)
            return Sample({"packets_per_s": sent / (time.perf_counter() - start)}, sent)

        def sample():
            batch()  # fills the processor's caches, after the other sides' turns
            return batch()

        yield sample
