from manypath.config.document import parse_document
from manypath.config.load import check_config
from manypath.splits import SplitsFile


def parse_config(text, name="manypath.yaml"):
    """A splits file need not exist, and counts as empty."""
    return check_config(parse_document(text, name), lambda path: SplitsFile({}, {}, {}))
