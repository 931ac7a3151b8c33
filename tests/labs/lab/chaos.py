"""A mixed network that suffers seeded accidents, with a model of what it should then be."""

import random
import signal

import networkx as nx

from tests.labs.harness import Net, wait_for

ROUTERS = [f"r{n}" for n in range(20)]
UPGRADED = ROUTERS[:8]
SPARED = UPGRADED[:4]  # never restarted, so that any growth in them shows
OWN = UPGRADED[4:6]
HOSTS = UPGRADED[6:]  # beside BIRD and FRR
BESIDE = [SPARED[-1], *HOSTS]
STEERED = (10, 12)  # DSCPs
ID = {name: f"10.255.0.{n}" for n, name in enumerate(ROUTERS, 1)}


class Chaos:
    """Each accident is a method that returns a line for the log."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        ring = self.random.sample(ROUTERS, len(ROUTERS))
        self.graph = nx.cycle_graph(ring)
        while self.graph.number_of_edges() < 32:
            self.graph.add_edge(*self.random.sample(ROUTERS, 2))
        self.links = sorted(tuple(sorted(edge)) for edge in self.graph.edges)
        # Small costs make ties, and each direction has its own.
        self.costs = {x: self.random.randint(1, 4) for a, b in self.links for x in ((a, b), (b, a))}
        self.settings = {name: self._settings() for name in UPGRADED}
        self.down = []
        self._first = dict(self.costs), dict(self.settings)
        self._accidents = []

    def net(self):
        pairs = (x for a, b in self.links for x in ((a, b), (b, a)))
        text = "\n".join(f"{ID[a]} {ID[b]} {self.costs[a, b]}" for a, b in pairs)
        upgraded, beside = ([ID[name] for name in names] for names in (UPGRADED, BESIDE))
        suites = {"bird": beside[1:2], "frr": beside[::2]}
        net = Net.from_text(text, upgraded, beside=beside, **suites)
        for name, settings in self.settings.items():
            node = net.nodes[ID[name]]
            (node.beside or node.config).update(settings)
        return net

    def distances(self, source):
        arcs = ((a, b, cost) for (a, b), cost in self.costs.items() if self.graph.has_edge(a, b))
        live = nx.DiGraph()
        live.add_weighted_edges_from(arcs)
        return nx.single_source_dijkstra_path_length(live, source)

    def strike(self, lab):
        """Every kind of accident comes once before any comes again."""
        if not self._accidents:
            kinds = [self.fail, self.freeze, self.repair, self.flap, self.recost, self.agree]
            kinds += [self.reload, self.kill, self.kill_suite, self.restart]
            self._accidents = self.random.sample(kinds, len(kinds))
        return self._accidents.pop()(lab)

    def fail(self, lab):
        if len(self.down) >= 4:
            return self.repair(lab)
        a, b = self._spare_link()
        self.graph.remove_edge(a, b)
        self.down.append((a, b))
        lab.set_link(ID[a], ID[b], up=False)
        return f"link {ID[a]} - {ID[b]} fails"

    def freeze(self, lab):
        """Each sleeps through a failure, and until the other half of its router has given it up."""
        a, b = (lab[ID[name]] for name in self.random.sample(HOSTS, 2))
        a.freeze()
        b.freeze("suite")
        failure = self.fail(lab)
        wait_for(lambda: not b.show("status")["beside"]["active"], f"{b.name} to miss its suite")
        a.thaw()
        b.thaw("suite")
        return f"{failure} while {a.name}'s manypath and {b.name}'s suite are frozen"

    def repair(self, lab):
        if not self.down:
            return self.flap(lab)
        a, b = self.down.pop(self.random.randrange(len(self.down)))
        self.graph.add_edge(a, b)
        lab.set_link(ID[a], ID[b], up=True)
        return f"link {ID[a]} - {ID[b]} is repaired"

    def flap(self, lab):
        a, b = self._spare_link()
        for up in (False, True) * 3:
            lab.set_link(ID[a], ID[b], up)
        return f"link {ID[a]} - {ID[b]} flaps"

    def recost(self, lab):
        a, b = self.random.choice(sorted(self.costs))
        self.costs[a, b] = self.random.choice([n for n in range(1, 9) if n != self.costs[a, b]])
        self._configure(lab, a)
        return f"the cost from {ID[a]} to {ID[b]} becomes {self.costs[a, b]}"

    def reload(self, lab):
        name = self.random.choice(UPGRADED)
        self.settings[name] = self._settings()
        self._configure(lab, name)
        return f"{ID[name]} reloads with {self.settings[name]}"

    def agree(self, lab):
        """MARA and Rule 3 take effect only if all agree, which chance seldom brings about."""
        common = {
            "multipath": self.random.choice(["ecmp", "mara-spe", "mara-spe"]),
            "deflection": {"rule": self.random.choice([2, 3]), "ip-id": self.random.random() < 0.5},
        }
        for name in UPGRADED:
            self.settings[name] = self.settings[name] | common
            self._configure(lab, name)
        return f"all reload with {common}"

    def kill(self, lab):
        return self._revive(lab, (OWN, HOSTS), "manypath", signal.SIGKILL)

    def kill_suite(self, lab):
        return self._revive(lab, (ROUTERS[len(UPGRADED) :], HOSTS), "suite", signal.SIGKILL)

    def restart(self, lab):
        number = self.random.choice([signal.SIGTERM, signal.SIGUSR1])
        return self._revive(lab, (OWN, HOSTS), "manypath", number)

    def restore(self, lab):
        """Undo all that was done."""
        while self.down:
            self.repair(lab)
        self.costs, self.settings = map(dict, self._first)
        for name in ROUTERS:
            self._configure(lab, name)

    def _revive(self, lab, kinds, daemon, number):
        """One router of each kind."""
        nodes = [lab[ID[self.random.choice(names)]] for names in kinds]
        for node in nodes:
            node.stop(daemon, number)
            node.start(daemon)
        both = " and ".join(f"{node.name} ({node.daemon(daemon).name})" for node in nodes)
        return f"{both} get {number.name}, and start again"

    def _spare_link(self):
        """One whose loss leaves the network whole, with its ends in either order."""
        bridges = {tuple(sorted(edge)) for edge in nx.bridges(self.graph)}
        spare = [x for x in self.links if self.graph.has_edge(*x) and x not in bridges]
        return self.random.sample(self.random.choice(spare), 2)

    def _configure(self, lab, name):
        node, draft = lab[ID[name]], self.net().nodes[ID[name]]
        if name in UPGRADED:
            node.configure(draft.beside or draft.config)
        if draft.role != "manypath":
            node.suite_file.write_text(draft.config)
            node.run("vtysh -f /etc/frr/frr.conf" if draft.role == "frr" else "birdc configure")

    def _settings(self):
        pick = self.random.choice
        uses = ["spread", {"tag": pick(range(1, 1024))}, {"avoid": ID[pick(ROUTERS)]}]
        uses += [{"via": ID[pick(ROUTERS)]}, "healthiest"]
        return {
            "paths": {
                "k": pick([0, 2, 3, 5, 8]),
                "algorithm": pick(["best", "best", "shortest", "disjoint", "hops"]),
                "encoding": pick(["hash", "hash", "index"]),
                "carrier": pick(["udp", "udp", "option"]),
            },
            "multipath": pick(["ecmp", "downhill", "mara-spe"]),
            "deflection": pick([False, {"rule": 1}, {"rule": 2}, {"rule": 3}]),
            "steer": [{"match": {"dscp": n}, "use": pick(uses)} for n in STEERED],
        }
