"""The maps as the daemon sees them. tables.h holds the same layout, and explains each field."""

import enum
import struct

from fib.entries import Prefix

MAP_PREFIX = "mp2_"  # the digit changes with the layout, so that no reader misreads an older one

MAX_SLOT = 0xFFF
SLOT_ADDRESSES = 0x009E0000
LAST_MEMBER = 0x8000
MAX_ACTION = 0x7FFF
SWITCHES = 0x4000  # above an action's slot
USUAL_ROUTE, NO_CHOICE = 0x8000, 0xC000  # in place of a choice's action, above an account
MAX_ACCOUNT = 0x1FFF
ACCOUNTS_PER_PAGE = 256
MAX_CHOICES = 64
FLOWS = 1 << 16
NO_LIMIT = 0xFFFFFFFF  # as an MTU

DSCP_BITS, PROTOCOL_BITS, PORTLESS, REMOTE = 0xFC, 0xFF00, 1 << 16, 1 << 17  # a rule's traits

NO_DESTINATION = 0
THIS_ROUTER = 0xFFFFFFFF

EVENTS = (
    "inserted",
    "switched",
    "deflected",
    "removed",
    "stacked",
    "popped",
    "icmp_repaired",
    "fell_back",
    "no_room",
    "unknown_path_id",
    "unknown_e_path_id",
    "untrusted",
    "malformed",
    "stack_refused",
    "wrapped",
    "unwrapped",
    "tunnel_refused",
    "icmp_relayed",
    "icmp_too_short",
    "too_big",
    "fragmented",
)
RULE_COUNTERS = 129  # pairs, numbered from 1; enough for the rules of both banks


class State(enum.IntFlag):
    BANK = 1
    STEERS = 2
    READS_IP_ID = 4
    CORE_ROUTER = 8
    BORDER_ROUTER = 16
    HOLDS = 32
    READS_EMPTY = 64
    KNOWS_TUNNELS = 128
    ACCEPTS_TUNNELS = 256
    SENDS_TUNNELS = 512
    MARKS = 1024
    TAKING_OVER = 2048
    PLAIN_RULES = 4096
    FIREWALLED = 8192
    SPREADS = 16384


class Table(enum.IntEnum):
    LINKS = 0
    NEIGHBORS = 1
    SLOT_LINKS = 2
    SLOT_MARKS = 3
    AREAS = 4
    SHORTEST = 5
    PATHS = 6
    INDEXES = 7
    CHOICES = 8
    ACTIONS = 9
    DEFLECTIONS = 10
    ENTRIES = 11
    EXITS = 12
    HELD = 13
    TUNNEL_ENDS = 14
    LANDINGS = 15
    SPREAD = 16


WORD = struct.Struct("<I")
KEY = struct.Struct("<4I")
VALUE_SIZE = 32
PAIR = struct.Struct("<II24x")
SWAP = struct.Struct("<IIII16x")
LINK = struct.Struct("<B???IIIII??H4x")
ACTION = struct.Struct("<HBB24s4x")
ACCOUNTS = struct.Struct("<HH")  # the end of an action
SLOT_LINK = struct.Struct("<28s??H")  # begins with a link
PAGE = struct.Struct("<16H")
SETTINGS = struct.Struct("<8I")
SIGNS = struct.Struct("<4I")
LEASE = struct.Struct("<QQ")
HOP_SIZE, CACHED_HOPS = 84, 64
COPY_SIZE = 320  # at least
SHORTCUT_SIZE, SHORTCUTS = 44, 256
STATE = struct.Struct("<HH")  # and a count of changes
RULE = struct.Struct("<4s4s4s4sIIHHI")


def swapped(address: int) -> int:
    """The number that is stored as the address's bytes on the wire, and the other way round."""
    return int.from_bytes(address.to_bytes(4), "little")


def prefix_key(prefix: Prefix) -> bytes:
    return WORD.pack(prefix & 0xFF) + (prefix >> 8).to_bytes(4)


def key_prefix(key: bytes) -> Prefix:
    return int.from_bytes(key[4:]) << 8 | key[0]
