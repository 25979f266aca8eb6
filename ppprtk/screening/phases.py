"""Phases that run against their codes, or are in metres: over a second, both change by the same hundreds of metres."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ppprtk.observations.block import Observations
from ppprtk.screening.repairs import PhaseForm, groups_of, wavelengths_m

_FORMS = [PhaseForm(sign, in_metres) for in_metres in (False, True) for sign in (1, -1)]
_TELLING_M, _TOLERANCE = 50.0, 0.1


def phase_forms(
    before: Observations, after: Observations, glonass_channels: Mapping[str, int], known: Mapping[str, PhaseForm]
) -> dict[str, PhaseForm]:
    """By group, the forms other than RINEX's, from two epochs. Where they tell nothing, the known ones stand."""
    channels = sorted(set(before.channels) & set(after.channels))
    before, after = before.of_channels(channels), after.of_channels(channels)
    code_m, phase = (after.code_m - before.code_m)[0], (after.phase_cycles - before.phase_cycles)[0]
    telling, groups = (np.abs(code_m) > _TELLING_M) & np.isfinite(phase), np.array(groups_of(after))
    cycle_m, totals, forms = wavelengths_m(after, glonass_channels), Counter(groups[telling].tolist()), dict(known)
    for form in _FORMS:
        fits = np.abs(phase * form.sign * (1.0 if form.in_metres else cycle_m) - code_m) < _TOLERANCE * np.abs(code_m)
        votes = Counter(groups[telling & fits].tolist())
        forms |= {group: form for group, count in votes.items() if 2 * count > totals[group] and votes.total() > 2}
    return {group: form for group, form in forms.items() if form != PhaseForm()}
