"""Which interface each link of our own router-LSA stands for.

Link Data alone does not tell, as several interfaces may speak from one address. The far end
narrows the choice, and the cost decides among parallel links.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from lsa.routing.local import Attachment
from lsa.v2.bodies import LinkType, RouterLink


def pair_links(
    links: Iterable[RouterLink], attachments: Sequence[Attachment]
) -> list[tuple[RouterLink, Attachment]]:
    """A link whose interface or neighbour has gone is left out."""
    candidates: defaultdict[tuple[int, int, int], list[Attachment]] = defaultdict(list)
    for attachment in sorted(attachments, key=lambda x: x.cost):
        if attachment.dr:
            candidates[LinkType.TRANSIT, attachment.key, 0].append(attachment)
        else:
            for router in attachment.neighbors:
                candidates[LinkType.POINT_TO_POINT, attachment.key, router].append(attachment)
    rivals: defaultdict[tuple[int, int, int], list[RouterLink]] = defaultdict(list)
    for link in links:
        # A LAN keeps its link while our LSA has yet to name its new DR.
        rivals[link.type, link.data, 0 if link.type == LinkType.TRANSIT else link.id].append(link)
    return [pair for key, some in rivals.items() for pair in _pair(some, candidates.get(key, []))]


def _pair(
    links: list[RouterLink], free: list[Attachment]
) -> Iterator[tuple[RouterLink, Attachment]]:
    """What has no exact match goes by rank, as after a change of cost or in stub-router mode."""
    unmatched = []
    for link in links:
        fitting = [x for x in free if x.dr in (0, link.id)]
        if exact := next((x for x in fitting if x.cost == link.metric), None):
            free.remove(exact)
            yield link, exact
        else:
            unmatched.append(link)
    for link in sorted(unmatched, key=lambda link: link.metric):
        if free:
            chosen = next((x for x in free if x.dr == link.id), free[0])
            free.remove(chosen)
            yield link, chosen
