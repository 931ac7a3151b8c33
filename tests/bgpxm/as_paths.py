"""AS paths from the forms in which tests and other routers give them."""

from bgpxm.aspath import AS_SET


def from_segments(segments):
    """Join (AS_SET or AS_SEQUENCE, AS numbers) pairs."""
    path = []
    for kind, numbers in segments:
        if kind == AS_SET:
            path.append(frozenset(numbers))
        else:
            path.extend(numbers)
    return tuple(path)


def parse_path(text):
    """The inverse of `format_path`. Commas may stand for spaces, as FRR prints sets."""
    sequence, *rest = text.replace(",", " ").split("{")
    path = [*map(int, sequence.split())]
    for part in rest:
        inside, closed, sequence = part.partition("}")
        if not closed or not inside.split():
            raise ValueError(f"an AS_SET is empty or not closed in {text!r}")
        path.append(frozenset(map(int, inside.split())))
        path.extend(map(int, sequence.split()))
    return tuple(path)
