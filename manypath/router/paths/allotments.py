"""The flow ranges of each `splits` rule. They depend on past shares, so they outlive a restart."""

import json
import logging
from pathlib import Path

from fib.bpf.layout import FLOWS, MAX_CHOICES
from manypath.config.model import Config
from manypath.config.steer import SteerRule
from manypath.router.paths.flow_ranges import Range, Ranges, allot
from pathcalc.topology import RouterId

log = logging.getLogger("manypath")


class Allotments:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._ranges: dict[str, dict[RouterId, Ranges]] = {}  # by `_name` of the rule

    def of(self, rule: SteerRule) -> dict[RouterId, Ranges]:
        """By the router that the traffic is for."""
        return self._ranges[_name(rule)]

    def restore(self) -> None:
        try:
            self._ranges = {
                name: {int(to): _checked(rows) for to, rows in splits.items()}
                for name, splits in json.loads(self._file.read_text()).items()
            }
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError, AttributeError):
            log.warning("%s cannot be read, so flows may change paths once", self._file)

    def follow(self, config: Config) -> None:
        before, self._ranges = self._ranges, {}
        for rule in config.steer:
            if rule.use.splits:
                # A rule whose match was edited is no longer known by it.
                old = before.get(_name(rule), next(iter(before.values()), {}))
                own = rule.use.splits.of(config.router_id)
                self._ranges[_name(rule)] = {
                    to: allot(shares, old.get(to, ())) for to, shares in own.items()
                }
        if self._ranges != before:
            self._save()

    def _save(self) -> None:
        draft = self._file.with_suffix(".new")
        try:
            draft.write_text(json.dumps(self._ranges))
            draft.replace(self._file)
        except OSError as error:
            log.warning("%s: %s, so a restart may move flows", self._file, error.strerror)


def _name(rule: SteerRule) -> str:
    assert rule.use.splits
    return f"{rule.match.describe()}: {rule.use.splits.path}"


def _checked(rows: list[tuple[list[int], int]]) -> Ranges:
    ranges = tuple(Range(tuple(map(int, path)), int(size)) for path, size in rows)
    sizes = [each.size for each in ranges]
    if sum(sizes) != FLOWS or min(sizes) <= 0 or len(sizes) > MAX_CHOICES:
        raise ValueError
    return ranges
