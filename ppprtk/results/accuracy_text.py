"""An evaluation in words and a table, for the terminal and the report."""

import math
from dataclasses import astuple

from ppprtk.results.accuracy import CONVERGED_M, WRONG_FIX_M, Errors, Evaluation, Protection, SigmaCheck, Waits
from ppprtk.results.limits import Check
from ppprtk.results.solution import AXES, SIMULATED
from ppprtk.results.text import Facts, counted, facts_text, percent

_REFERENCES = {"point": "a point", "track": "a track", "none": "none: the figures are scatter about the mean position"}
_TITLES = ["bias", "scatter", "RMS", "68 %", "95 %", "max"]


def evaluation_text(evaluation: Evaluation, checks: list[Check]) -> str:
    tables = [
        "\n".join(f"{label:28}" + "".join(f" {cell:>9}" for cell in cells) for label, *cells in table)
        for table in error_tables(evaluation)
    ]
    ending = facts_text(_verdict(checks))
    return "\n\n".join(part for part in (facts_text(evaluation_facts(evaluation)), *tables, ending) if part)


def evaluation_facts(evaluation: Evaluation) -> Facts:
    rates = f"{percent(evaluation.fix_pct)} fixed, {percent(evaluation.solved_pct)} float or fixed"
    reference = _REFERENCES[evaluation.reference] if evaluation.has_errors else "none"
    facts = [("Data", [SIMULATED])] if evaluation.simulated else []
    facts += [("Reference", [reference]), ("Epochs", [f"{evaluation.epochs}: {rates}"])]
    if evaluation.wrong_fixes is not None:
        facts.append(("Wrong fixes", [f"{evaluation.wrong_fixes} (beyond {_bounds(WRONG_FIX_M, 'or')})"]))
    facts.append(("First fix", [_waits(evaluation.first_fix)]))
    if evaluation.convergence:
        facts.append(("Convergence", [f"{_waits(evaluation.convergence)} (within {_bounds(CONVERGED_M, 'and')})"]))
    groups = error_groups(evaluation)
    if sigmas := [line for name, group in groups if group.sigmas for line in _sigmas(name, group.sigmas)]:
        facts.append(("Sigmas", sigmas))
    if evaluation.protection:
        facts.append(("Protection", [_protection(evaluation.protection)]))
    return facts


def error_tables(evaluation: Evaluation) -> list[list[list[str]]]:
    """For the fixed epochs and for all, rows of cells under a row of titles."""
    tables = []
    for name, errors in error_groups(evaluation):
        spreads = {way: getattr(errors, way) for way in (*AXES, "horizontal")}
        rows = [[way, *map(metres, astuple(spread))] for way, spread in spreads.items() if spread]
        table = [[f"{name.capitalize()} epochs ({errors.epochs}), m", *_TITLES], *rows]
        tables.append([[row[0], *row[3:]] for row in table] if evaluation.reference == "none" else table)
    return tables


def error_groups(evaluation: Evaluation) -> list[tuple[str, Errors]]:
    """Those that say something: all epochs only where some are not fixed."""
    fixed, every = (evaluation.fixed, evaluation.all) if evaluation.has_errors else (None, None)
    groups = (("fixed", fixed), ("all", None if fixed and every and fixed.epochs == every.epochs else every))
    return [(name, errors) for name, errors in groups if errors]


def _verdict(checks: list[Check]) -> Facts:
    if not checks:
        return []
    failed = sum(not check.holds for check in checks)
    lines = [f"{'holds' if check.holds else 'FAILS'}  {check.limit}: {_figure(check.value)}" for check in checks]
    return [
        ("Limits", lines),
        ("Verdict", [f"FAIL: {failed} of {counted(len(checks), 'limit')}" if failed else "PASS"]),
    ]


def metres(value_m: float | None) -> str:
    return "-" if value_m is None else f"{value_m:z.{4 if abs(value_m) < 100 else 1}f}"


def seconds(wait_s: float) -> str:
    return f"{wait_s:g} s" if math.isfinite(wait_s) else "never"


def _figure(value: float | None) -> str:
    return "there is no such figure" if value is None else f"{value:.6g}" if math.isfinite(value) else "never"


def _bounds(bounds_m: tuple[float, float], joint: str) -> str:
    return f"{bounds_m[0]} m horizontally {joint} {bounds_m[1]} m vertically"


def _waits(waits: Waits) -> str:
    if len(waits.each_s) == 1:
        return seconds(waits.max_s)
    ranks = f"median {seconds(waits.median_s)}, 95 % {seconds(waits.p95_s)}, longest {seconds(waits.max_s)}"
    return f"{ranks}, over {len(waits.each_s)} runs" + (f"; never in {waits.never}" if waits.never else "")


def _sigmas(group: str, check: SigmaCheck) -> list[str]:
    shares = (f"{way} {percent(pct)} ({check.verdict[way]})" for way, pct in check.inside_95_pct.items())
    ratios = (f"{axis} {ratio:.2f}" for axis, ratio in check.error_over_sigma.items())
    return [f"{group}, in 95 % region: {', '.join(shares)}", f"{group}, RMS error/sigma: {', '.join(ratios)}"]


def _protection(protection: Protection) -> str:
    return (
        f"exceeded at {protection.exceeded} of {counted(protection.epochs, 'epoch')}; errors reach "
        f"{100 * protection.largest_share:.0f} % of the levels (median {protection.median_horizontal_m:.2f} m "
        f"horizontal, {protection.median_vertical_m:.2f} m vertical)"
    )
