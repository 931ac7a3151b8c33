"""The states of interfaces (RFC 2328 9.1) and neighbours (10.1)."""

import enum


class InterfaceState(enum.StrEnum):
    DOWN = "down"
    LOOPBACK = "loopback"
    PASSIVE = "passive"
    WAITING = "waiting"
    POINT_TO_POINT = "point-to-point"
    DR_OTHER = "dr-other"
    BACKUP = "backup"
    DR = "dr"


class State(enum.IntEnum):
    DOWN = 0
    INIT = 1
    TWO_WAY = 2
    EXSTART = 3
    EXCHANGE = 4
    LOADING = 5
    FULL = 6

    def __str__(self) -> str:
        return "2-way" if self is State.TWO_WAY else self.name.lower()
