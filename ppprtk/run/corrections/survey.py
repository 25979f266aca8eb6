"""What the plots of a correction log show, gathered in one pass."""

from collections.abc import Iterable

import numpy as np

from ppprtk.corrections import records, tidy
from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Correction
from ppprtk.gnss.time import SECOND_NS
from ppprtk.results.plots.correction_data import Survey


def surveyed(stream: Iterable[Correction]) -> dict[Source, Survey]:
    surveys: dict[Source, Survey] = {}
    for record in stream:
        if (table := tidy.TABLE_OF.get(type(record))) is not None:
            source = record.tag.source
            survey = surveys.get(source) or surveys.setdefault(source, Survey(title_of(source)))
            if _has_value(survey, record):
                survey.heard(table, record.tag)
    return surveys


def title_of(source: Source) -> str:
    return f"{source.conventions.name} ({source.label})" if source.label else source.conventions.name


def _has_value(survey: Survey, record: Correction) -> bool:
    """It also keeps what is drawn of the record. A withdrawal is kept too, since it ends a line."""
    tag, area = record.tag, record.tag.area
    when = tag.time_ns / SECOND_NS, tag.valid_s
    match record:
        case records.Orbit():
            survey.series["orbit", area, record.sat].extend((*when, *record.offset_m))
            return not np.isnan(record.offset_m[0])
        case records.Clock():
            survey.series["clock", area, record.sat].extend((*when, record.offset_m, 0, 0))
            return not np.isnan(record.offset_m)
        case records.SlantIonosphere() if area:
            tecu = tidy.at_nodes(area, record.tec_tecu)
            known = tecu[np.isfinite(tecu)]
            survey.series["ionosphere", area, record.sat].extend((*when, known.mean() if len(known) else np.nan, 0, 0))
            survey.slant[area, record.sat] = tag.time_ns, tecu
            return len(known) > 0
        case records.Troposphere() if area:
            delay_m = tidy.at_nodes(area, record.hydrostatic_m) + tidy.at_nodes(area, record.wet_m)
            if usable := bool(np.isfinite(delay_m).any()):
                survey.zenith[area] = tag.time_ns, delay_m
            return usable
        case records.GriddedIonosphere() if area:
            survey.vertical[area] = tag.time_ns, record.tec_tecu
        case records.HarmonicIonosphere() if record.layers:
            layers_tecu = [tidy.over_globe(layer, tag.time_ns) for layer in record.layers]
            survey.vertical[tidy.GLOBE] = tag.time_ns, np.sum(layers_tecu, axis=0)
        case records.CodeBias() | records.PhaseBias():
            return not np.isnan(record.bias_m)
    return True
