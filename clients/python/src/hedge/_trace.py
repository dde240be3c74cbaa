"""Traces and profiles, parsed from the rows of `NORM trace=yes` and `NORM profile=yes`."""

import re
from dataclasses import dataclass

from hedge._answer import Binding, read_binding, split

# The groups are the indent (two spaces per level of nesting), the rule, the position, and `before ==> after`.
_STEP = re.compile(r"( *)(.*?): at (root|[0-9.]+): (.*)")


@dataclass(frozen=True)
class Step:
    """One application of a rule. `rule` is the rule's program and line number, as in `peano:2`.

    `position` has the argument numbers, from 1, that lead from the root to the subterm. `depth` is how deeply the step
    is nested in the conditions of other rules. `before` and `after` are tuples where a strategy takes or gives a
    sequence.
    """

    rule: str
    position: tuple[int, ...]
    before: Binding
    after: Binding
    depth: int


@dataclass(frozen=True)
class Trace:
    """A normal form, and the steps to it."""

    result: str
    steps: list[Step]


@dataclass(frozen=True)
class RuleCost:
    """One rule's line in a profile. `seconds` leaves out the time of the rules that it calls."""

    rule: str
    attempts: int
    applications: int
    seconds: float


@dataclass(frozen=True)
class Profile:
    """A normal form, and the rules that were attempted, with the costliest first."""

    result: str
    rules: list[RuleCost]


def read_step(row: str) -> Step:
    found = _STEP.fullmatch(row)
    assert found, f"not a step: {row[:80]}"
    indent, rule, position, terms = found.groups()
    before, after = map(read_binding, split(terms, " ==> "))
    numbers = () if position == "root" else tuple(map(int, position.split(".")))
    return Step(rule, numbers, before, after, len(indent) // 2)


def read_cost(row: str) -> RuleCost:
    fields = dict(word.split("=", 1) for word in row.split(" ", 3))
    return RuleCost(fields["rule"], int(fields["attempts"]), int(fields["applications"]), float(fields["seconds"]))
