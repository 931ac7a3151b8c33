"""A neighbour that sends exactly what a test tells it to, which no real router would."""

import socket

from fib.entries import format_address, parse_address
from speaker.bgp.neighbor import Family, Negotiated
from speaker.bgp.sockets import domain_of, set_password
from speaker.bgp.wire import message
from speaker.bgp.wire.open import Open, decode_open, encode_open
from speaker.bgp.wire.update import decode_update, encode_update
from tests.waiting import wait_for

BOTH = frozenset(Family)
US = "127.0.0.1"


class Scripted:
    engine_address = US
    new_socket = socket.socket

    def __init__(self, neighbor, password=None, **capabilities):
        self.neighbor = neighbor
        self.password = password
        self.open = Open(neighbor.remote_as, 0, neighbor.address, BOTH, **capabilities)
        self.negotiated = Negotiated(
            0,
            0,
            BOTH,
            0,
            self.open.four_byte_as,
            send_paths=self.open.send_paths,
            receive_paths=self.open.receive_paths,
        )
        self.table = {}
        self.sock = self._stream = None

    def dial(self, timeout=60):
        self.close()
        self.sock = self._socket(0, timeout)
        self.sock.connect((self.engine_address, message.PORT))
        self._stream = self.sock.makefile("rb")
        self.table = {}
        return self

    def answer(self):
        """Take the engine's next call."""
        self.close()
        with self._socket(message.PORT, 60) as listening:
            listening.listen()
            self.sock = listening.accept()[0]
        self.sock.settimeout(60)
        self._stream = self.sock.makefile("rb")
        return self

    def _socket(self, port, timeout):
        sock = self.new_socket(domain_of(self.neighbor.address))
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
        sock.settimeout(timeout)
        set_password(sock, parse_address(self.engine_address), self.password)
        sock.bind((format_address(self.neighbor.address), port))
        return sock

    def greet(self):
        """Exchange OPENs. False if the other end turns us away."""
        try:
            self.dial()
            self.sock.sendall(encode_open(self.open))
            kind, body = self.read()
        except ConnectionError:
            return False
        if kind == message.OPEN:
            self.their_open = decode_open(body)
        return kind == message.OPEN

    def connect(self):
        wait_for(self.greet, "an OPEN", interval=0.05)
        return self.confirm()

    def confirm(self):
        assert self.read()[0] == message.KEEPALIVE
        self.sock.sendall(message.frame(message.KEEPALIVE))
        return self

    def read(self):
        header = self._stream.read(message.HEADER_SIZE)
        if not header:
            return None, b""
        return header[18], self._stream.read(int.from_bytes(header[16:18]) - message.HEADER_SIZE)

    def read_table(self):
        """Apply updates until an End-of-RIB."""
        while True:
            kind, body = self.read()
            assert kind in (message.UPDATE, message.KEEPALIVE)
            if kind == message.UPDATE:
                updates, end_of_rib, fault = decode_update(body, self.negotiated, internal=True)
                assert not fault
                if end_of_rib:
                    return self.table
                for attributes, prefixes, path_id in updates:
                    for prefix in prefixes:
                        self.table.pop((prefix, path_id), None)
                        if attributes:
                            self.table[prefix, path_id] = attributes

    def farewell(self):
        """The code and subcode with which the session ends; None if it just closes."""
        while True:
            try:
                kind, body = self.read()
            except ConnectionResetError:
                return None
            if kind in (None, message.NOTIFICATION):
                return tuple(body[:2]) or None

    def send(self, *updates):
        for update in updates:
            self.sock.sendall(b"".join(encode_update(update, self.negotiated)))

    def send_raw(self, kind, body):
        self.sock.sendall(message.frame(kind, body))

    def close(self):
        for each in filter(None, (self._stream, self.sock)):
            each.close()


def join(engine, peer):
    peer.connect()
    engine.wait_up(peer.neighbor.address)
    return peer


def deliver(engine, peer, *updates):
    engine.send(peer.neighbor.address, updates)
    engine.send_end_of_rib(peer.neighbor.address, Family.IPV4)
    return peer.read_table()
