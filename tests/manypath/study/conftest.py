import pytest

from manypath.study.readers import load


@pytest.fixture
def read(tmp_path):
    """Loads text or bytes from a file whose name tells nothing of its format."""

    def read(content, encoding="utf-8", area=""):
        data = content if isinstance(content, bytes) else content.encode(encoding)
        (tmp_path / "net.txt").write_bytes(data)
        return load(f"{tmp_path / 'net.txt'}{area}")

    return read
