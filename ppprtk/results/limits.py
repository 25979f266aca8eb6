"""A verdict on an evaluation, against limits such as "fix_pct>=95"."""

import difflib
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass

from ppprtk.diagnostics import InputError
from ppprtk.results.accuracy import Evaluation

_RELATIONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq}
_LIMIT = re.compile(r"\s*(\w+)\s*(<=|>=|<|>|=)\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*")


@dataclass
class Check:
    limit: str
    value: float | None
    holds: bool
    """False where the figure does not exist."""


def check_limits(evaluation: Evaluation, limits: Iterable[str]) -> list[Check]:
    figures = evaluation.figures()
    return [_check(limit, figures) for limit in limits]


def _check(limit: str, figures: dict[str, float | None]) -> Check:
    if not (parts := _LIMIT.fullmatch(limit)):
        raise InputError(f"the limit {limit!r} must read like 'fix_pct>=95' or 'h95_m<=0.1'; quote it in a shell")
    name, relation, bound = parts.groups()
    if name not in figures:
        close = difflib.get_close_matches(name.lower(), figures, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"the figures are {', '.join(figures)}"
        raise InputError(f"the limit {limit!r} names no figure; {hint}")
    value = figures[name]
    return Check(name + relation + bound, value, value is not None and _RELATIONS[relation](value, float(bound)))
