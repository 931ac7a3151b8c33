import pytest

from manypath.study.demands.readers import load_demands
from manypath.study.readers import load

TRIANGLE = "a b 1\nb c 2\nc a 3\n"


@pytest.fixture
def read(tmp_path):
    def read(demands, topology=TRIANGLE):
        (tmp_path / "net").write_text(topology)
        data = demands if isinstance(demands, bytes) else demands.encode()
        (tmp_path / "traffic").write_bytes(data)
        return load_demands(tmp_path / "traffic", load(tmp_path / "net"))

    return read
