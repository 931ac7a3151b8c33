"""Just enough of ELF to take a program out of an object file and bind its symbols."""

import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_SECTION = struct.Struct("<II16xQQII16x")
_SYMBOL = struct.Struct("<IBxHQ8x")
_RELOCATION = struct.Struct("<Q4xI")
_SYMBOLS, _RELOCATIONS = 2, 9
_GLOBAL_FUNCTION = 0x12
_INSTRUCTION = 8
_IS_MAP = 0x10  # source register 1 of a 64-bit load: the constant is a map's descriptor


class _Section(NamedTuple):
    name: int
    kind: int
    offset: int
    size: int
    link: int
    target: int


class _Symbol(NamedTuple):
    name: str
    kind: int
    section: int
    offset: int


class ObjectFile:
    def __init__(self, image: bytes) -> None:
        self._image = image
        table, count, names = struct.unpack_from("<40xQ12xHH", image)
        headers = image[table : table + count * _SECTION.size]
        self._sections = [_Section(*fields) for fields in _SECTION.iter_unpack(headers)]
        self._numbers = {self._text(names, s.name): n for n, s in enumerate(self._sections)}
        symbols = [section.kind for section in self._sections].index(_SYMBOLS)
        self._symbols = [
            _Symbol(self._text(self._sections[symbols].link, name), *fields)
            for name, *fields in _SYMBOL.iter_unpack(self._content(symbols))
        ]

    def _content(self, number: int) -> bytes:
        section = self._sections[number]
        return self._image[section.offset : section.offset + section.size]

    def _text(self, strings: int, offset: int) -> str:
        return self._content(strings)[offset:].partition(b"\0")[0].decode()

    def _relocations(self, target: int, base: int) -> Iterator[tuple[int, str]]:
        for number, section in enumerate(self._sections):
            if section.kind == _RELOCATIONS and section.target == target:
                for offset, symbol in _RELOCATION.iter_unpack(self._content(number)):
                    yield base + offset, self._symbols[symbol].name

    def link(
        self, section: str, maps: Mapping[str, int], constants: Mapping[str, int]
    ) -> tuple[bytes, dict[str, int]]:
        """A section's code followed by the shared functions, and each one's first instruction."""
        main, shared = self._numbers[section], self._numbers[".text"]
        base = self._sections[main].size
        starts = {
            symbol.name: (base + symbol.offset) // _INSTRUCTION
            for symbol in self._symbols
            if symbol.section == shared and symbol.kind == _GLOBAL_FUNCTION
        }
        code, relocations = bytearray(self._content(main)), list(self._relocations(main, 0))
        if any(name in starts for _, name in relocations):
            code += self._content(shared)
            relocations += self._relocations(shared, base)
        else:
            starts = {}  # the verifier refuses code that cannot be reached
        for offset, name in relocations:
            if name in starts:
                value = starts[name] - offset // _INSTRUCTION - 1
            elif name in maps:
                value = maps[name]
                code[offset + 1] |= _IS_MAP
            else:
                value = constants[name]
            struct.pack_into("<i", code, offset + 4, value)
        return bytes(code), starts
