"""How a connection is closed after a NOTIFICATION, so that the neighbour gets to read it.

The kernel answers data for a closed socket with a reset. A neighbour that is still sending would
then see a lost connection, and with graceful restart would keep our routes. So the socket stays
open, and what arrives is thrown away, until the neighbour closes its end.
"""

import fcntl
import socket
import sys
import termios

FIN_DELAY = 0.5
"""Before our end of the stream, which a neighbour might act on ahead of the messages it holds."""
LINGER = 10.0
"""A neighbour that acknowledges nothing for this long is given up."""
MOST_LINGERING = 4
"""For each neighbour. The oldest makes room."""
STOP_WAIT = 3.0
"""How long an engine that stops waits for its neighbours to close."""


def unacknowledged(sock: socket.socket) -> int:
    """The bytes that the kernel still holds for the other end."""
    return int.from_bytes(fcntl.ioctl(sock, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
