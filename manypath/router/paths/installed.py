"""The label plane in the kernel, for `lab verify` and `lab load`. No daemon is asked."""

from fib.plane.attachment import is_attached
from fib.readback import read_tables
from fib.tables import InstalledTables
from manypath.errors import UserError


def installed_tables(name: str) -> InstalledTables | None:
    """To be called inside the node `name`. None if it has no label program."""
    try:
        return read_tables()
    except OSError as error:
        raise UserError(f"{name}: cannot read the label tables: {error.strerror}") from None


def handles_link(name: str, link: str) -> bool:
    """To be called inside the node `name`."""
    try:
        return is_attached(link)
    except OSError as error:
        raise UserError(f"{name}: cannot read the hooks of {link}: {error.strerror}") from None
