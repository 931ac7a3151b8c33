"""The names of systems, pseudonodes and LSPs. Each is its bytes on the wire, as one integer."""

from typing import TypeAlias

SystemId: TypeAlias = int
NodeId: TypeAlias = int
"""A system ID and one more byte: 0 for the router itself, and else a LAN that it speaks for."""
LspId: TypeAlias = int
"""A node ID and the fragment's number."""

LEVELS = (1, 2)


def area_of(level: int) -> int:
    """To the features a level is an area. Neither is 0, which is OSPF's backbone."""
    return level


def is_pseudonode(node: NodeId) -> bool:
    return node & 0xFF != 0


def format_system(system: SystemId) -> str:
    return system.to_bytes(6).hex(".", 2)


def format_node(node: NodeId) -> str:
    return f"{format_system(node >> 8)}.{node & 0xFF:02x}"


def format_lsp_id(lsp_id: LspId) -> str:
    return f"{format_node(lsp_id >> 8)}-{lsp_id & 0xFF:02x}"


def format_area(address: bytes) -> str:
    return f"{address[:1].hex()}.{address[1:].hex('.', -2)}".rstrip(".")
