from manypath.config.document import parse_document
from manypath.config.load import check_config


def parse_config(text, name="manypath.yaml"):
    return check_config(parse_document(text, name))
