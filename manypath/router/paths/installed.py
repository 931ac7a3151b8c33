"""The label tables in another network namespace, for `lab verify`. No daemon is asked."""

from fib.readback import read_tables
from fib.tables import InstalledTables
from manypath.errors import UserError


def installed_tables(name: str, pid: int) -> InstalledTables | None:
    """Those of the namespace that the process is in; None if it has no label program."""
    try:
        return read_tables(f"/proc/{pid}/ns/net")
    except OSError as error:
        raise UserError(f"{name}: cannot read the label tables: {error.strerror}") from None
