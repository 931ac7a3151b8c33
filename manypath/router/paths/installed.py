"""The label tables in the kernel, for `lab verify`. No daemon is asked."""

from fib.readback import read_tables
from fib.tables import InstalledTables
from manypath.errors import UserError


def installed_tables(name: str) -> InstalledTables | None:
    """To be called inside the node `name`. None if it has no label program."""
    try:
        return read_tables()
    except OSError as error:
        raise UserError(f"{name}: cannot read the label tables: {error.strerror}") from None
