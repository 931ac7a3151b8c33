"""What is done to a file's text before any format's reader sees it."""

import re

from manypath.study.network import NetworkError

MAX_BYTES = 64 << 20

# What comes along when a file is copied from a terminal or a wiki: vtysh's prompt, a code fence.
_SURROUNDINGS = re.compile(
    r"^(?:[\w.-]{1,64}# ?(?:show (?:ip ospf|isis) .*)?|```\w*)$", re.MULTILINE
)


def bare(text: str) -> str:
    if "\0" in text:
        raise NetworkError("not a text file")
    return _SURROUNDINGS.sub("", text)


def check_lines(text: str, most: int, longest: int) -> None:
    if text.count("\n") > most:
        raise NetworkError(f"more than the limit of {most:,} lines")
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > longest:
            raise NetworkError(f"line {number}: longer than the limit of {longest:,} characters")
