"""`router` is that of router.py, one for each file."""

import pytest

from tests.labs.fib.packets.router import running

pytest.register_assert_rewrite("tests.labs.fib.packets.rows")


@pytest.fixture(scope="module")
def router():
    with running() as router:
        yield router
