"""A stream of numbered datagrams, to tell exactly which were lost."""

import socket
import threading

from tests.waiting import wait_for

_SO_RCVBUFFORCE = 33


class Flow:
    def __init__(self, sender, receiver, port=9100, interval=0.005, address=None):
        self._address = address or receiver.address(), port
        self._out = sender.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._in = receiver.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._in.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 256 << 20)
        self._in.bind(self._address)
        self._in.setblocking(False)
        self._interval = interval
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._send)
        self._received = set()
        self.sent = 0

    def __enter__(self):
        self._thread.start()
        self.await_more()
        return self

    def __exit__(self, failure, *_):
        try:
            if not failure:
                self.await_more()
        finally:
            self._done.set()
            self._thread.join()
            self._out.close()
            self._in.close()

    def await_more(self):
        """Wait until a datagram that is sent from now on has arrived."""
        mark = self.sent + 10
        wait_for(lambda: max(self._drain(), default=0) > mark, "the flow")

    @property
    def arrived(self):
        return len(self._received)

    @property
    def lost(self):
        return max(self._received) + 1 - len(self._received)

    def _send(self):
        while not self._done.wait(self._interval):
            self._out.sendto(self.sent.to_bytes(4), self._address)
            self.sent += 1

    def _drain(self):
        while True:
            try:
                self._received.add(int.from_bytes(self._in.recv(4)))
            except BlockingIOError:
                return self._received
