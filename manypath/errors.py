"""The error that stands for a user's mistake."""

from collections.abc import Iterable


class UserError(Exception):
    """Something the user can put right. The command prints the message and exits with 2."""


def nearest(word: str, known: Iterable[str], most: int = 1) -> list[str]:
    """The known words that `word` is likely a misspelling of, the likeliest first."""
    import difflib  # not needed on the fast path of every command

    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word[:200].casefold(), by_folded, most, cutoff=0.55)
    return [by_folded[match] for match in matches]
