"""`ppprtk plot` of correction logs: each service's own plots, after its comparison with the others."""

from collections.abc import Sequence
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.results.plots import corrections as plots
from ppprtk.results.plots.correction_data import Differences
from ppprtk.results.plots.figures import check_plot_output
from ppprtk.run.corrections.comparison import compared
from ppprtk.run.corrections.survey import surveyed
from ppprtk.run.supply import Supply
from ppprtk.wire.atomic import write_bytes


def plot_corrections(
    supply: Supply,
    outputs: Sequence[Path],
    names: Sequence[str],
    sats: Sequence[str],
    at_deg: tuple[float, float] | None,
) -> list[str]:
    """Returns the comparisons' figures, and remarks. `sats` are satellites or systems; none are all."""
    if unknown := [name for name in names if name not in plots.NAMES]:
        raise InputError(f"a correction log has no plot named {unknown[0]!r}; its plots are {', '.join(plots.NAMES)}")
    for output in outputs:
        check_plot_output(output, (), supply.files)
    wanted = tuple(sats) or ""
    records = supply.wanted_records(beside_products=True)
    surveys = surveyed(one for one in records if (sat := getattr(one, "sat", None)) is None or sat.startswith(wanted))
    if not surveys:
        raise InputError(f"{supply.names}: no corrections for {', '.join(sats) or 'any satellite'}")
    differences, said = list[Differences](), list[str]()
    reference = supply.products.source if supply.products else next(iter(surveys))
    if others := [source for source in surveys if source != reference]:
        several = supply.products is not None or len({source.conventions.name for source in surveys}) > 1
        supply.load_ephemerides(required=False)
        if any(record.message != "SP3" for record in supply.ephemerides.records):
            spans_ns = [surveys[source].span_ns for source in others]
            listed = sorted({sat for source in others for _, _, sat in surveys[source].series})
            span_ns = min(first for first, _ in spans_ns), max(last for _, last in spans_ns)
            differences = compared(supply, others, reference, listed, span_ns) if listed else []
            if several and not differences:
                raise InputError(f"{supply.names}: nothing to compare; they, and the ephemerides, must be of one time")
        elif several:
            raise InputError(f"{supply.names}: a comparison needs the broadcast ephemerides; add a navigation file")
    for each in differences:
        said += each.lines()
    panels = plots.panels(differences, list(surveys.values()), at_deg)
    if lacking := [name for name in names if name not in {panel.name for panel in panels}]:
        raise InputError(f"{supply.names}: nothing to draw in the {lacking[0]} plot")
    panels = [panel for panel in panels if not names or panel.name in names]
    for output in outputs:
        write_bytes(output, [plots.render(panels, output.suffix.lower()[1:])], supply.files)
    return [*said, *supply.remarks()]
