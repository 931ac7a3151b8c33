"""Random AS graphs, and BGP on them as routers run it: one UPDATE at a time, in a random order."""

import random

from bgpxm.export import NextHopSelf
from bgpxm.policy import Relation
from bgpxm.process import Process
from bgpxm.settings import Multipath, Peer, Settings
from fib.entries import parse_prefix

PREFIX = parse_prefix("192.0.2.0/24")


def random_links(seed, most=24):
    """(a, b, -1) for a provider and its customer, and (a, b, 0) for peers."""
    rng = random.Random(seed)
    ases = rng.sample(range(1, 500), rng.randint(6, most))
    links = {}
    for at, customer in enumerate(ases[2:], 2):
        for provider in rng.sample(ases[:at], min(at, rng.choice([1, 2, 2, 3, 4]))):
            links[frozenset((provider, customer))] = provider, customer, -1
    for a, b in [ases[:2], *(rng.sample(ases, 2) for _ in range(len(ases) // 2))]:
        links.setdefault(frozenset((a, b)), (a, b, 0))
    return list(links.values())


def as_text(links):
    return "".join(f"{a}|{b}|{kind}\n" for a, b, kind in links)


def run_bgp(links, origin, deploying, multipath, encoding, seed=0):
    """Each AS's next hops, best first, and the path that each last sent to a customer."""
    peers = {asn: {} for link in links for asn in link[:2]}
    for a, b, kind in links:
        down, up = (Relation.CUSTOMER, Relation.PROVIDER) if kind else (Relation.PEER,) * 2
        peers[a][b] = Peer(b, b, relation=down, encoding=encoding)
        peers[b][a] = Peer(a, a, relation=up, encoding=encoding)
    routers = {}
    for asn, own in peers.items():
        announce = frozenset([PREFIX] if asn == origin else [])
        setting = multipath if asn in deploying else Multipath()
        routers[asn] = Process(Settings(asn, asn, own, announce, setting, guard=False))
        for peer in own:
            routers[asn].up(peer, peer, {4: NextHopSelf(asn)})
        routers[asn].work(0)
    rng, sent = random.Random(seed), {}
    while pending := [(a, b) for a in routers for b, x in routers[a].outputs.items() if x.pending]:
        sender, receiver = rng.choice(pending)
        for update in routers[sender].take(receiver):
            routers[receiver].receive(sender, [update], 0)
            routers[receiver].work(0)
            if peers[sender][receiver].relation == Relation.CUSTOMER:
                sent[sender] = update[0] and update[0].as_path
    entries = {asn: router.table.entries.get(PREFIX) for asn, router in routers.items()}
    hops = {
        asn: [route.peer.asn for route in entry.selected]
        for asn, entry in entries.items()
        if entry and entry.selected and asn != origin
    }
    return hops, {asn: path for asn, path in sent.items() if path}
