from hypothesis import given
from hypothesis import strategies as st

from fib.plane.numbering import Numbering


@given(st.lists(st.sets(st.integers(0, 9), max_size=5)))
def test_no_number_changes_its_meaning_from_one_round_to_the_next(rounds):
    numbering, before = Numbering(10), {}
    for values in rounds:
        numbering.begin()
        now = {numbering.number(value): value for value in values}
        assert len(now) == len(values)
        assert 0 not in now
        assert all(before.get(number, value) == value for number, value in now.items())
        assert all(now.get(number) == value for number, value in before.items() if value in values)
        before = now


def test_running_out_is_reported():
    numbering = Numbering(2)
    numbering.begin(reserved={1})
    assert [numbering.number(value) for value in "aba"] == [2, 0, 2]
    assert numbering.exhausted
