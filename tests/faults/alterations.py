"""What faulty receivers and converters do to observations. Each alters a block in place, from an epoch on."""

import numpy as np

from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import wavelength_m
from tests.engine.helper import columns


def wavelengths_m(block):
    """GLONASS's come from the measurements, to a part in a million or so; NaN for a channel without any."""
    named = np.array([wavelength_m(sat[0], signal) for sat, signal in block.channels])
    return np.where(np.isnan(named), np.fmax.reduce(block.code_m / block.phase_cycles), named)


def late_tags(seconds):
    def alter(block, first=0):
        block.time_ns[first:] += round(seconds * 1e9)

    return alter


def long_codes(seconds, sat="", band=""):
    def alter(block, first=0):
        block.code_m[first:, columns(block, sat, band)] += seconds * LIGHT_M_S

    return alter


def fast_clock(seconds):
    def alter(block, first=0):
        block.phase_cycles[first:] += seconds * LIGHT_M_S / wavelengths_m(block)
        late_tags(seconds)(block, first)
        long_codes(seconds)(block, first)

    return alter


def changed(name, function, sat=""):
    def alter(block, first=0):
        cells = np.s_[first:, columns(block, sat)]
        getattr(block, name)[cells] = function(getattr(block, name)[cells])

    return alter


def phases_in_metres(block, first=0):
    block.phase_cycles[first:] *= wavelengths_m(block)


def scattered_codes(sigma_m):
    """An error of its own for each satellite."""

    def alter(block, first=0):
        random = np.random.default_rng(1)
        for sat in sorted({sat for sat, _ in block.channels}):
            block.code_m[first:, columns(block, sat)] += random.normal(0, sigma_m)

    return alter
