"""The one estimator of how large, and how quick, each error is.

A variance is the assumed one times two factors: its kind's, and its own as one satellite's or channel's. Each factor is
Förstner's (1979) estimate, squares over redundancy, with a prior that is worth `freedom` measurements and a past that
fades:

    factor = (freedom + squares) / (freedom + redundancy)

`squares` sums the estimated errors, squared and over what their variances would be without this factor. The own
factors make the errors Student's, so that one satellite may be far worse than the rest.
"""

import math

from ppprtk.compiling import inner
from ppprtk.engine.kalman import States
from ppprtk.engine.problem import Record, Records, record_type
from ppprtk.engine.states import (
    DIFFRACTION,
    FORM,
    LUMPED,
    MOTION,
    NOISE,
    OWNER,
    RECEIVER,
    SIZE,
    SIZE_LEARNT,
    SPEED,
)
from ppprtk.engine.stochastic.constants import Constants

WHOLE_KIND = -1
"""Components are by (SIZE or SPEED, kind, number), and this number is that of the kind as a whole."""

COMPONENT = record_type(
    ("squares", "f8"),
    ("redundancy", "f8"),
    ("seen_ns", "i8"),  # 0 for never
    ("step", "f8"),  # of a speed: the fading sum of the weighted residuals of a step, and its variance
    ("step_variance", "f8"),
)


@inner
def recalled(
    components: Records, aspect: int, kind: int, number: int, now_ns: int, c: Constants
) -> tuple[float, float]:
    """The squares and the redundancy of the prior and the past together."""
    freedom = c.kind_freedom if number == WHOLE_KIND else c.member_freedom
    component = components[aspect, kind, number]
    kept = _kept(component, kind, number, now_ns, c)
    redundancy = freedom + kept * component.redundancy
    return min(freedom + kept * component.squares, c.largest_factor * redundancy), redundancy


@inner
def factor(components: Records, aspect: int, kind: int, number: int, now_ns: int, c: Constants) -> float:
    squares, redundancy = recalled(components, aspect, kind, number, now_ns, c)
    return squares / redundancy


@inner
def learn(
    components: Records,
    aspect: int,
    kind: int,
    number: int,
    now_ns: int,
    squares: float,
    redundancy: float,
    c: Constants,
) -> None:
    """Add an epoch's evidence. That on a size partly repeats the last, so it counts by the time that has passed."""
    component = components[aspect, kind, number]
    kept = _kept(component, kind, number, now_ns, c)
    share = 1.0 if aspect == SPEED else min(1.0, abs(now_ns - component.seen_ns) * 1e-9 / c.noise_memory_s)
    if redundancy > 0 and math.isfinite(squares + redundancy):
        component.squares = kept * component.squares + share * squares
        component.redundancy, component.seen_ns = kept * component.redundancy + share * redundancy, now_ns


@inner
def learn_terms(components: Records, aspect: int, terms: Records, weight: float, now_ns: int, c: Constants) -> None:
    """Share the terms' evidence between their own factors and their kinds'. Terms of one kind follow each other.

    The evidence counts by `weight`: what an obstruction does to a phase can pass for any other error.
    """
    squares = redundancy = 0.0
    for t in range(len(terms)):
        term = terms[t]
        if term.kind != DIFFRACTION:
            term.squares, term.redundancy = weight * term.squares, weight * term.redundancy
        if term.redundancy > 0:
            own = factor(components, aspect, term.kind, term.number, now_ns, c)
            whole = factor(components, aspect, term.kind, WHOLE_KIND, now_ns, c)
            learn(components, aspect, term.kind, term.number, now_ns, term.squares / whole, term.redundancy, c)
            squares += _tamed(term.squares / (own * whole * term.redundancy), aspect, c) * whole * term.redundancy
            redundancy += term.redundancy
        if t + 1 == len(terms) or terms[t + 1].kind != term.kind:
            # Lumped errors that are all quick are bounded ones, which a faster walk would let go too far.
            if OWNER[term.kind] != RECEIVER and (aspect == SIZE or FORM[term.kind] != LUMPED):
                learn(components, aspect, term.kind, WHOLE_KIND, now_ns, squares, redundancy, c)
            squares = redundancy = 0.0


@inner
def _tamed(test: float, aspect: int, c: Constants) -> float:
    """A squared standardised error, bounded so that one outlier does not speak for its kind."""
    if aspect == SPEED:
        return test * (c.step_freedom + 1) / (c.step_freedom + test)
    return min(test, c.fault_sigmas**2)


@inner
def set_float_evidence(states: States, terms: Records) -> None:
    """What the float states say of their sizes."""
    for term in terms:
        term.redundancy, place = 0.0, states.place[term.kind, term.number]
        if SIZE_LEARNT[term.kind] and place >= 0:
            term.squares = states.mean[place] ** 2 / term.variance
            term.redundancy = 1 - states.covariance[place, place] / states.notes[place].prior


@inner
def set_step_evidence(component: Record, term: Record, weighted: float, information: float, c: Constants) -> None:
    """What a step of a term, with this weighted residual and its variance, says of the term's speed.

    A slow process hardly shows in one epoch, but the filter lags behind it for 1 / gain epochs, where gain^2 is the
    process noise times the information. The residuals of those epochs are summed, and count as one.
    """
    gain = math.sqrt(min(term.added * max(information, 0.0), 1.0))
    kept = (1 - gain) * (component.seen_ns != 0 and information > 0)
    component.step = kept * component.step + weighted
    component.step_variance = kept**2 * component.step_variance + information
    term.redundancy = gain
    if gain > 0:
        test = component.step**2 / component.step_variance
        term.squares = term.speed * gain * min(test, c.slip_sigmas**2)


@inner
def _kept(component: Record, kind: int, number: int, now_ns: int, c: Constants) -> float:
    if component.seen_ns == 0 or component.seen_ns == now_ns:
        return 1.0 if component.seen_ns else 0.0
    whole_s = c.noise_memory_s if FORM[kind] == NOISE or FORM[kind] == MOTION else c.kind_memory_s
    return math.exp(-abs(now_ns - component.seen_ns) * 1e-9 / (whole_s if number == WHOLE_KIND else c.member_memory_s))
