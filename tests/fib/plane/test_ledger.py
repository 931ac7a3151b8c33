"""Accounts across versions of the tables, against a model that never reuses a number."""

import random
from collections import Counter

import pytest

from fib.bpf import layout
from fib.plane.ledger import KEPT_FOR, Ledger, Subject
from fib.tables import Match

ANY = Match()


class Books:
    def __init__(self):
        self.totals, self.now = [0] * 2 * (layout.MAX_ACCOUNT + 1), 0.0
        self.ledger = Ledger(lambda: list(self.totals), lambda: self.now)

    def round(self, plan, commit=True):
        self.ledger.begin()
        numbers = {
            (to, path): number
            for to, paths in plan.items()
            for path, number in self.ledger.open(Subject(ANY, to), dict.fromkeys(paths, 1)).items()
        }
        if commit:
            self.ledger.commit([ANY])
        return numbers

    def send(self, number):
        self.totals[2 * number] += 100
        self.totals[2 * number + 1] += 1

    def read(self):
        return {(x.destination, x.path): x.packets for x in self.ledger.accounts()}


def test_an_account_outlives_its_path_for_a_while_and_is_then_freed():
    books = Books()
    (number,) = books.round({"z": "p"}).values()
    books.send(number)
    books.round({})
    books.now += KEPT_FOR
    assert books.read() == {("z", "p"): 1}
    assert books.round({"z": "p"}) == {("z", "p"): number}
    books.round({})
    books.now += KEPT_FOR + 1
    assert books.read() == {}
    assert books.round({"y": "q"}) == {("y", "q"): number}
    assert books.read() == {("y", "q"): 0}


def test_a_destination_is_counted_wholly_or_not_at_all(monkeypatch):
    monkeypatch.setattr(layout, "MAX_ACCOUNT", 3)
    assert Books().round({"x": "ab", "y": "ab", "z": "a"}).keys() == {
        *zip("xxz", "aba", strict=True)
    }


@pytest.mark.parametrize("seed", range(5))
def test_no_count_goes_back_or_to_another_path(monkeypatch, seed):
    monkeypatch.setattr(layout, "MAX_ACCOUNT", 12)
    chance, books = random.Random(seed), Books()
    live, sent, checked = {}, Counter(), 0
    for _ in range(400):
        plan = {to: chance.sample("abcd", chance.randint(1, 3)) for to in chance.sample("wxyz", 2)}
        commit = chance.random() < 0.8
        numbers = books.round(plan, commit)
        both = live | numbers
        assert len(set(both.values())) == len(both)
        assert all(live[key] == numbers[key] for key in live.keys() & numbers.keys())
        known = books.read()
        for account in books.ledger.accounts():
            account_key = account.destination, account.path
            assert (account.packets, account.bytes) == (sent[account], 100 * sent[account])
            known[account_key] = account
        live = numbers if commit else live
        for key, number in live.items():
            books.send(number)
            sent[known[key]] += 1
            checked += 1
        books.now += chance.choice([0, 1, KEPT_FOR / 3])
    assert checked > 1000
