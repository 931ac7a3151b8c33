"""Traffic from `a-host` to `z`. Each is a context that gives a function, which takes one sample."""

import contextlib
import ctypes
import select
import socket
import struct
import time

from bench.measure import Sample

DATAGRAM = 18  # bytes, which make the smallest Ethernet frame
BATCH = 64
BLOCK = 1 << 17  # bytes of a stream
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33
_WAIT_FOR_ONE = 0x10000


@contextlib.contextmanager
def datagrams(lab, port):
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


@contextlib.contextmanager
def stream(lab, port):
    """One TCP connection, whose buffers hold a whole block."""
    with lab["z"].socket() as server, lab["a-host"].socket() as client:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 16 * BLOCK)
        client.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, 16 * BLOCK)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")  # which never paces
        server.bind((lab["z"].address(), port))
        server.listen()
        client.connect(server.getsockname())
        data = bytearray(BLOCK)
        with server.accept()[0] as receiver:

            def block():
                start = time.perf_counter()
                client.sendall(data)
                size = receiver.recv_into(data, BLOCK, socket.MSG_WAITALL)
                return Sample({"mbit_per_s": size * 8e-6 / (time.perf_counter() - start)}, size)

            def sample():
                block()
                return block()

            for _ in range(50):  # to learn the MTU and open the window
                block()
            yield sample
