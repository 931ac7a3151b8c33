"""Makes a running network of an SNDlib instance, which describes one that is yet to be built."""

from collections import Counter
from dataclasses import replace

from manypath.study.formats.attributed import AttributedGraph
from manypath.study.formats.sndlib import Instance, amount
from manypath.study.network import Network, NetworkError, located


def sndlib_network(instance: Instance) -> Network:
    links = instance.links
    if not links:
        holds = "demands and no links; give the network's own file" if instance.demands else ""
        raise NetworkError(f"this SNDlib file has {holds or 'no links'}")
    found = AttributedGraph()
    for node in instance.nodes:
        found.add_node(f"line {node.line}", node.name, {"longitude": node.x, "latitude": node.y})
    # Whether links have a direction is said in another file, the model. Where they do, each has
    # its opposite.
    ends = Counter((link.source, link.target) for link in links)
    directed = all(ends[b, a] == count for (a, b), count in ends.items())
    assumed = 0
    for link in links:
        with located(f"line {link.line}"):
            capacity = amount(link.capacity, "capacity")
            if not capacity and link.modules:
                capacity = max(amount(module, "module's capacity") for module in link.modules)
                assumed += 1
            cost = link.cost if amount(link.cost, "routing cost") else None
        attributes = {"cost": cost, "capacity": capacity * instance.unit}
        found.add_link(f"line {link.line}", link.source, link.target, attributes, directed)
    network = found.network()
    notices = list(network.notices)
    if assumed:
        notices.append(
            f"{assumed} of {len(links)} links have no pre-installed capacity, "
            "and count as one of their largest module"
        )
    if directed:
        notices.append("every link is listed both ways, so the two count as one link's directions")
    up = 1 if instance.geographical else -1  # pixels count from the top
    places = {name: (x, up * y) for name, (x, y) in network.places.items()}
    return replace(network, notices=tuple(notices), places=places)
