"""An interface's password or keys, and which key is in use at a given time (RFC 2328 D.3)."""

import math
from dataclasses import dataclass, field

DIGEST_SIZES = {
    "md5": 16,
    "hmac-sha-1": 20,
    "hmac-sha-256": 32,
    "hmac-sha-384": 48,
    "hmac-sha-512": 64,
}


@dataclass(frozen=True, slots=True)
class Key:
    id: int
    algorithm: str
    secret: bytes = field(repr=False)
    send_from: float = -math.inf  # Unix time
    accept_until: float = math.inf


@dataclass(frozen=True, slots=True)
class Authentication:
    """A password, or keys, or neither."""

    password: bytes | None = field(default=None, repr=False)
    keys: tuple[Key, ...] = ()

    @property
    def trailer_size(self) -> int:
        return max((DIGEST_SIZES[key.algorithm] for key in self.keys), default=0)

    def sending_key(self, unix_time: float) -> Key:
        """The key that came into use last; of several, the first listed.

        If none is valid the nearest one serves: a wrong clock must not take the network down.
        """
        begun = [key for key in self.keys if key.send_from <= unix_time]
        if not begun:
            return min(self.keys, key=lambda key: key.send_from)
        valid = [key for key in begun if unix_time < key.accept_until]
        if not valid:
            return max(begun, key=lambda key: (key.accept_until, key.send_from))
        return max(valid, key=lambda key: key.send_from)
