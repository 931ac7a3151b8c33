"""A leaf on a fake clock, and as much of a suite as it takes to talk to it."""

import hmac
import struct
from dataclasses import replace

from fib.entries import Interface, InterfaceAddress
from lsa.isis.contents import Contents, Neighbor
from lsa.isis.database import Database
from lsa.isis.leaf import LeafSettings
from lsa.isis.lsp import Lsp, with_checksum
from speaker.isis.leaf import Leaf
from speaker.isis.overheard import Heard
from speaker.isis.packets import ALL_IDS, Entry, Hello, Snp, State, ThreeWay, decode

HOST, OTHER, LEAF = 0x11, 0x22, 0x029E0AFF0001
AREA = b"\x49\x00\x01"
MAC = bytes.fromhex("020000000011")
LINK = Interface("eth1", 7, True, 1500, (InterfaceAddress(0x0A000101, 24),), mac=MAC)


def hello(system=HOST, levels=(2,), state=State.DOWN, neighbor=None, **fields):
    three_way = ThreeWay(state, 9, neighbor, neighbor and 1)
    plain = Hello(system, frozenset(levels), 4, (AREA,), (0x0A000102,), three_way)
    return replace(plain, **fields)


def lan_hello(level=2, system=OTHER, heard=MAC):
    tlvs = b"\x01\x04\x03" + AREA + b"\x81\x01\xcc\x84\x04\x0a\x00\x01\x02\x06\x06" + heard
    head = bytes([0x83, 27, 1, 0, 14 + level, 1, 0, 0, 3]) + system.to_bytes(6)
    return head + struct.pack("!HHB", 30, 27 + len(tlvs), 64) + system.to_bytes(6) + b"\x05" + tlvs


class Password:
    """RFC 5304 anew, for packets whose first TLV is the authentication."""

    def __init__(self, kind=None, secret=b"secret"):
        self.kind, self.secret = kind, secret
        value = {None: b"", "clear": b"\x01" + secret, "md5": b"\x36" + bytes(16)}.get(kind, kind)
        self.tlv = bytes([10, len(value)]) + value if value else b""

    def sign(self, pdu):
        if self.kind != "md5":
            return pdu
        start, is_lsp = pdu[1] + 3, pdu[4] in (18, 20)
        blank = pdu[:start] + bytes(16) + pdu[start + 16 :]
        if is_lsp:
            blank = blank[:10] + bytes(2) + blank[12:24] + bytes(2) + blank[26:]
        signed = pdu[:start] + hmac.digest(self.secret, blank, "md5") + pdu[start + 16 :]
        return with_checksum(signed) if is_lsp else signed

    def accepts(self, pdu):
        head = self.tlv[:3] if self.kind == "md5" else self.tlv
        return pdu[pdu[1] :].startswith(head) and self.sign(pdu) == pdu


class Suite:
    def __init__(self, levels=(2,), on_hellos=None, on_lsps=None, on_snps=False, wide=(True,)):
        self.now = 0.0
        self.levels, self.wide = levels, wide
        self.on_hellos, self.on_lsps = Password(on_hellos), Password(on_lsps)
        self.on_snps = self.on_lsps if on_snps else Password()
        self.lsps, self.got = {}, []
        self.state, self.peer = State.DOWN, None
        self.alive = self.sends_csnps = True
        self.loses = lambda packet: False  # in either direction
        self._hello_at, self._outbox = 0.0, []
        self.start_leaf()
        for level in levels:
            self.originate(level, HOST, [OTHER, LEAF])
            self.originate(level, OTHER, [HOST])

    def start_leaf(self):
        self.database = Database()
        self.leaf = Leaf(LEAF, self.database, self.now)
        self.leaf.settings = LeafSettings(k=3, speaks=True)

    def originate(self, level, system, neighbors=(), flags=3, lifetime=1200, sequence=None):
        old = self.lsps.get((level, system << 16))
        links = tuple(Neighbor(x << 8, 10, wide) for x in neighbors for wide in self.wide)
        tlvs = self.on_lsps.tlv + Contents((AREA,), b"\xcc", neighbors=links).encode()
        sequence = sequence or (old.sequence + 1 if old else 1)
        data = Lsp.build(level, system << 16, sequence, lifetime, tlvs, flags).data
        lsp = self.lsps[level, system << 16] = Lsp.decode(self.on_lsps.sign(data))
        if self.state is State.UP:
            self._outbox.append(lsp)
        return lsp

    def leaf_lsp(self, level=2):
        return self.lsps.get((level, LEAF << 16))

    def held(self):
        return {(x.level, x.id): x.data for level in self.database.levels.values() for x in level}

    def agrees(self):
        live = {key: lsp.data[12:] for key, lsp in self.lsps.items() if not lsp.purged}
        return {key: data[12:] for key, data in self.held().items()} == live

    def hear(self, *hellos):
        self.leaf.attachment.hear(hello(), [Heard(7, x, self.now, 1e9) for x in hellos])

    def hello(self):
        return hello(HOST, self.levels, self.state, self.peer and self.peer.system)

    def csnp(self, level):
        lsps = [lsp for (own, _), lsp in sorted(self.lsps.items()) if own == level]
        return Snp(level, HOST, [_entry(lsp) for lsp in lsps], ALL_IDS)

    def encode(self, packet):
        if isinstance(packet, Lsp):
            return packet.data
        password = self.on_hellos if isinstance(packet, Hello) else self.on_snps
        return password.sign(packet.encode(password.tlv))

    def run(self, seconds):
        """The leaf gets a turn only after a packet, and at its deadline."""
        end = self.now + seconds
        for _ in range(100_000):
            if self.now >= self._hello_at:
                self._hello_at = self.now + 1
                self._outbox.append(self.hello())
            packets, self._outbox = self._outbox if self.alive else [], []
            for packet in packets:
                if not self.loses(packet):
                    self.leaf.receive(self.encode(packet), self.now)
            if packets or self.now >= self.leaf.deadline:
                self.take(self.leaf.poll(self.now))
            elif self.now >= end:
                return self
            else:
                self.now = min(end, self._hello_at, self.leaf.deadline)
        raise AssertionError("the leaf never rests")

    def take(self, pdus):
        for pdu in pdus:
            self.got.append(packet := decode(pdu)[0])
            if not self.alive or self.loses(packet):
                continue
            if isinstance(packet, Hello):
                if self.on_hellos.accepts(pdu):
                    self._on_hello(packet)
            elif self.state is State.UP and packet.level in self.peer.levels:
                if isinstance(packet, Lsp) and self.on_lsps.accepts(pdu):
                    self._on_lsp(packet)
                elif isinstance(packet, Snp) and self.on_snps.accepts(pdu):
                    self._on_snp(packet)

    def _on_hello(self, said):
        old, theirs = self.state, said.three_way.state
        if self.peer and self.peer.system != said.system:
            self.state, self.peer = State.DOWN, None
            return
        assert not self.peer or self.peer.levels == said.levels, "this would confuse FRR"
        if theirs is State.UP and old is State.DOWN:
            return
        self.peer = said
        self.state = State.INITIALIZING if theirs is State.DOWN else State.UP
        if self.state is not old:
            if self.state is State.UP and self.sends_csnps:
                self._outbox += map(self.csnp, said.levels)
            self._outbox.append(self.hello())

    def _on_lsp(self, lsp):
        held = self.lsps.get((lsp.level, lsp.id))
        if (
            held
            and held.sequence == lsp.sequence
            and lsp.lifetime
            and held.data[12:] != lsp.data[12:]
        ):
            held = self.lsps[lsp.level, lsp.id] = held.as_purge()
        if held and (held.sequence, held.purged) > (lsp.sequence, lsp.purged):
            self._outbox.append(held)
        else:
            self.lsps[lsp.level, lsp.id] = lsp
            self._outbox.append(Snp(lsp.level, HOST, [_entry(lsp)]))

    def _on_snp(self, snp):
        listed = {entry.id: entry.sequence for entry in snp.entries}
        for (level, lsp_id), lsp in self.lsps.items():
            unlisted = snp.covers is not None and lsp_id not in listed and not lsp.purged
            if level == snp.level and (unlisted or listed.get(lsp_id, 1 << 32) < lsp.sequence):
                self._outbox.append(lsp)


def _entry(lsp):
    return Entry(lsp.lifetime, lsp.id, lsp.sequence, lsp.checksum)
