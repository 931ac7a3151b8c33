"""The pages of accounts in the kernel, which are made as they are needed. See account.h."""

import contextlib
from collections.abc import Sequence

from fib.bpf import syscall
from fib.bpf.layout import ACCOUNTS_PER_PAGE, MAP_PREFIX, MAX_ACCOUNT, WORD
from fib.bpf.syscall import Map, Shape

_MAX_COPIES = 16
_PAGE_SIZE = 16 * ACCOUNTS_PER_PAGE
_MAX_PAGES = MAX_ACCOUNT // ACCOUNTS_PER_PAGE + 1


class AccountPages:
    def __init__(self) -> None:
        self.copies = min(1 << (syscall.possible_cpus() - 1).bit_length(), _MAX_COPIES)
        self._pages: list[Map] = []
        with contextlib.closing(self._new_page()) as model:
            shape = Shape(syscall.ARRAY_OF_MAPS, 4, 4, _MAX_PAGES)
            self.index = Map.create(MAP_PREFIX + "accounts", shape, model)

    def _new_page(self) -> Map:
        return Map.create(MAP_PREFIX + "page", Shape(syscall.ARRAY, 4, _PAGE_SIZE, self.copies))

    def extend(self, highest: int) -> None:
        """Make room up to that account. The kernel waits for packets, so run it in a thread."""
        needed = highest // ACCOUNTS_PER_PAGE + 1 if highest else 0
        numbers = range(len(self._pages), needed)
        with contextlib.ExitStack() as undo:
            pages = [undo.enter_context(contextlib.closing(self._new_page())) for _ in numbers]
            self.index.set_many([*map(WORD.pack, numbers)], [WORD.pack(p.fd) for p in pages])
            undo.pop_all()
        self._pages = self._pages + pages

    def read(self) -> Sequence[int]:
        """Account n has its bytes at 2n, and its packets at 2n + 1."""
        totals = b"".join(map(self._total, self._pages))
        return memoryview(totals.ljust(_MAX_PAGES * _PAGE_SIZE, b"\0")).cast("Q")

    def _total(self, page: Map) -> bytes:
        """Taken as one long number each, the copies add up field by field."""
        copies = (page.get(WORD.pack(copy)) or b"" for copy in range(self.copies))
        return sum(int.from_bytes(copy, "little") for copy in copies).to_bytes(_PAGE_SIZE, "little")

    def close(self) -> None:
        for found in (self.index, *self._pages):
            found.close()
