"""Asks the running daemon. One line of JSON goes each way."""

import json
import os
import socket
from typing import Any

from manypath.errors import UserError

DEFAULT_SOCKET = "/run/manypath/control.sock"
TIMEOUT = 120.0


def socket_path() -> str:
    return os.environ.get("MANYPATH_SOCKET") or DEFAULT_SOCKET


def ask(command: str, path: str | None = None, /, **arguments: Any) -> Any:
    path = path or socket_path()
    request = json.dumps({"command": command, "arguments": arguments}).encode() + b"\n"
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(TIMEOUT)
        try:
            connection.connect(path)
            connection.sendall(request)
            with connection.makefile("rb") as stream:
                line = stream.readline()
        except (FileNotFoundError, ConnectionRefusedError):
            raise UserError(
                f"no daemon is listening on {path}; is `manypath run` running?"
            ) from None
        except PermissionError:
            raise UserError(f"{path} is for root alone; try sudo") from None
        except OSError as error:
            raise UserError(f"no answer from the daemon on {path}: {error}") from None
    if not line.endswith(b"\n"):
        raise UserError("the daemon stopped before it answered")
    reply = json.loads(line)
    if "error" in reply:
        raise UserError(reply["error"])
    return reply["result"]
