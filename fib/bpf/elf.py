"""Just enough of ELF to take a program out of an object file and bind its symbols."""

import struct
from collections.abc import Mapping
from typing import NamedTuple

_SECTION = struct.Struct("<IIQQQQII16x")
_SYMBOL = struct.Struct("<I20x")
_RELOCATION = struct.Struct("<QII")
_RELOCATIONS = 9
_IS_MAP = 0x10  # source register 1 of a 64-bit load: the constant is a map's descriptor


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    target: int


def link_program(
    image: bytes, section: str, maps: Mapping[str, int], constants: Mapping[str, int]
) -> bytes:
    table, count, names = struct.unpack_from("<40xQ12xHH", image)
    sections = [
        _Section(*_SECTION.unpack_from(image, table + n * _SECTION.size)) for n in range(count)
    ]

    def content(number: int) -> bytes:
        return image[sections[number].offset :][: sections[number].size]

    def text(strings: int, offset: int) -> str:
        return content(strings)[offset:].partition(b"\0")[0].decode()

    wanted = [text(names, found.name) for found in sections].index(section)
    code = bytearray(content(wanted))
    for number, found in enumerate(sections):
        if found.kind != _RELOCATIONS or found.target != wanted:
            continue
        symbols = [name for (name,) in _SYMBOL.iter_unpack(content(found.link))]
        for offset, _, symbol in _RELOCATION.iter_unpack(content(number)):
            name = text(sections[found.link].link, symbols[symbol])
            if name in maps:
                code[offset + 1] |= _IS_MAP
            struct.pack_into(
                "<i", code, offset + 4, maps[name] if name in maps else constants[name]
            )
    return bytes(code)
