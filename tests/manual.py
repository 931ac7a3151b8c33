"""Reads the manual, for the tests that hold it to the product."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
TIME = re.compile(r"(?<![\w.])(\d+(\.\d+)? (ms|s|min)\b|\d+\.\d+$)")
NUMBER = re.compile(r"\.{3}(?!\.)")  # it may follow a dot, as a port does


def transcript(block):
    """Each command of a `console` block, with the output shown below it."""
    return re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block)


def steady(output):
    """The lines, without their times and the padding that those move."""
    return [TIME.sub("TIME", " ".join(line.split())) for line in output.splitlines()]


def matches(shown, output):
    """On a line of its own, `...` stands for any lines. Within one it stands for a number."""
    pattern = "".join(
        r"(.*\n)*" if line == "..." else r"\d+".join(map(re.escape, NUMBER.split(line))) + "\n"
        for line in steady(shown)
    )
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in steady(output)))
