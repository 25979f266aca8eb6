"""Every constant of the estimator, with its source. `benchmarks/sensitivity.py` sweeps them all.

A name in brackets is the real recording on which the value was chosen.
`_m` is a sigma, and `_s` a time constant or a memory. The sigmas of noise and multipath are multiplied by
sqrt(1 + 1 / sin^2 elevation), and those of scatter hold at 40 dB-Hz.
"""

from typing import NamedTuple, cast

import numpy as np


class Constants(NamedTuple):
    # Codes under an open sky.
    code_m: float = 0.14  # their noise [CLAS static]
    code_scatter_m: float = 0.2  # their growth as C/N0 falls [forest]
    code_s: float = 35.0  # how long an error lasts [CLAS static, SPARTN station]
    code_bias_m: float = 0.09  # what does not average out [CLAS static, regional map]
    code_bias_s: float = 1500.0  # a satellite moves by 12 degrees in this time
    loose_code_bias_m: float = 0.3  # of another signal's bias, or beside clocks without phase biases [IGS stream]
    unknown_code_bias_m: float = 3.0  # GLONASS's channels between two makes [2 m baseline]

    # Phases under an open sky.
    phase_m: float = 0.0015  # their noise [CLAS static]
    phase_scatter_cycles: float = 0.008  # their growth as C/N0 falls [forest]
    multipath_m: float = 0.0018  # their slow error [CLAS static]
    multipath_s: float = 10000.0  # long, since a bounded error must not walk far [station's day]
    phase_centre_m: float = 0.015  # the spread of L1's height over L2's among calibrated antennas
    l5_walk_m: float = 3e-4  # in a second: GPS's L5 drifts by 10 cm in hours (Montenbruck et al. 2012)

    # Obstructions.
    open_fading_db: float = 2.0  # how C/N0 differs between satellites at one elevation [CLAS static]
    fading_cycles_per_db: float = 0.02  # an echo that changes the amplitude by 1 dB turns the phase by 0.018 cycles
    fast_scatter: float = 0.25  # the share of a phase's scatter that is new at every epoch [forest]
    diffraction_s: float = 160.0  # the rest [forest]
    widest_cycles: float = 0.22  # a phase with more scatter says nothing of integers: a uniform one has 0.29
    nlos_bias: float = 1.5  # the mean delay of a scattered code from the horizon, in its sigmas [forest]
    nlos_sigma: float = 0.8  # how that differs between places [forest, Hong Kong]
    nlos_s: float = 600.0  # and how long it stays [forest]
    nlos_drift: float = 1.0  # as `nlos_bias`, for a phase's change while its satellite rises or sets [forest]
    latest_echo_m: float = 30.0  # the widest sigma of a code: a receiver follows no much later echo [Kowloon]
    lasting_scatter: float = 0.5  # the share of a code's scatter that does not average out [forest]

    # Motion, over one second.
    doppler_m_s: float = 0.01  # of a strong signal [Hong Kong]
    doppler_freedom: float = 3.0  # its tails [Kowloon]
    doppler_factor: float = 2.0  # on the variance, for errors that neighbouring satellites share [Kowloon]
    reflection_m_s: float = 0.6  # a velocity with this sigma owes half its variance to reflections [Kowloon]
    reflection_s: float = 15.0  # and how long their errors last [Kowloon]
    acceleration_m_s2: float = 0.7  # a car's [Hong Kong, Kowloon]
    sway_m: float = 0.1  # and its departure from a steady acceleration [Hong Kong, Kowloon]
    vertical_share: float = 0.45  # of both, upwards [Kowloon]
    sharpest_m_s2: float = 10.0  # a drone's, or full braking
    code_path_m: float = 5.0  # a code's multipath is new after this way [Kowloon]

    # What the corrections leave of orbits and clocks.
    broadcast_m: float = 0.7  # without any: the systems' range errors are 0.2 to 2 m
    range_m: float = 0.0017  # its quick part [CLAS static]
    range_s: float = 30.0  # the usual interval between corrections
    range_bias_m: float = 0.004  # its slow part, beside a local atmosphere [CLAS static and car]
    global_range_bias_m: float = 0.012  # and without one [IGS stream, regional map]
    range_bias_s: float = 4000.0  # [CODE's products]
    clock_step_m: float = 0.004  # a clock correction's change in 5 s, until it is measured [CLAS static]
    clock_lag_s: float = 35.0  # the time over which those steps add up to a network's error [CLAS car]
    clock_limit_m: float = 0.012  # the noisiest clocks, GLONASS's, step by 1 cm [SPARTN station]
    trust: float = 0.2  # the power with which a sigma follows a quality indicator [CLAS, 2021 against 2025]
    unknown_quality: float = 50.0  # over the usual sigma: worse than any that CLAS has stated

    # What they leave of the ionosphere, as vertical delays on L1.
    ionosphere_m: float = 0.0035  # inside a network [CLAS car, SPARTN station]
    ionosphere_per_m: float = 1e-6  # with distance, on a quiet day [35 km baseline]
    nearest_m: float = 1000.0  # the least distance that counts, so that a virtual base's centimetres can be learnt
    ionosphere_s: float = 600.0  # travelling disturbances have periods of 15 to 60 minutes
    quick_ionosphere_m: float = 0.0015  # the rounding and noise of a network's values [CLAS static]
    trend_share: float = 0.5  # the error of an extrapolated change [CLAS's two patterns]
    map_m: float = 1.0  # global maps are good to 2 to 8 TECU (IGS)
    free_ionosphere_m: float = 5.0  # 30 TECU. The broadcast model removes half (IS-GPS-200, 20.3.3.5.2.5)
    ionosphere_walk_m: float = 0.005  # in a second, without local corrections [station's day]

    # What they leave of the troposphere and the tides.
    wet_m: float = 0.003  # of the zenith delay, inside a network [CLAS static]
    wet_per_m: float = 0.3e-6  # with distance [35 km baseline]
    wet_s: float = 7200.0  # a weather cell's passage. It also serves for a sixth of the ocean's tide
    free_wet_m: float = 0.15  # of a standard atmosphere
    wet_walk_m: float = 1.5e-4  # in a second: 9 mm in an hour
    gradient_m: float = 0.0007  # Bar-Sever et al. (1998) find up to 1 mm
    loading_m: float = 0.015  # ocean loading's height: under 1 cm inland, and 5 cm at Okinawa
    loading_range_m: float = 300e3  # a base at this distance shares none of it

    # Variance components. A `freedom` says how many measurements an assumed size is worth.
    kind_freedom: float = 2.0  # so wide that a storm is learnt [CLAS with added ionosphere]
    member_freedom: float = 4.0  # [forest, Okinawa]
    noise_freedom: float = 8.0  # the tails of the residuals that tell the noise [SPARTN station, forest]
    step_freedom: float = 4.0  # the tails of the steps that tell a kind's speed [town]
    kind_memory_s: float = 300.0  # [35 km baseline]
    member_memory_s: float = 120.0  # [Okinawa]
    noise_memory_s: float = 30.0  # the surroundings of a car [Hong Kong]
    least_speed: float = 0.5  # [HAS, SPARTN station]
    largest_factor: float = 1000.0  # 32 ppm of ionosphere, a storm
    time_constant_range: float = 3.0  # by which a learnt one may differ from the assumed [SBP station, town]

    # Tests, in sigmas. They exceed Gaussian quantiles, since the errors' tails do.
    code_sigmas: float = 3.5  # [forest]
    slip_sigmas: float = 5.0  # [forest, town]
    fault_sigmas: float = 3.29  # of one error, given the integers: Baarda's level of 0.001
    reset_sigmas: float = 12.0  # of the codes against the position [forest, against a forged fix]

    # Integers. The odds are against the model as learnt.
    freedom: float = 25.0  # of a vector's likelihood [CLAS car]
    fault_odds: float = 0.003  # that one error or one signal is of any size [CLAS car]
    astray_odds: float = 0.03  # that the float position's variance is larger by the next [forest]
    astray_factor: float = 9.0
    doubt: float = 0.03  # that the ambiguities are no integers [SPARTN station]
    doubt_per_obstruction: float = 0.1  # that the surroundings have spoilt the right ones [forest, with restarts]
    ample_ambiguities: float = 50.0  # with fewer, that grows as the inverse square [forest without a system]
    elsewhere_m: float = 0.4  # how far off a lucky wrong vector then lies [forest]
    decisive_odds: float = 1e6  # beyond these no other hypothesis is tried. The luckiest wrong vector had 1e4 [forest]
    wrong_fix_m: float = 0.2  # horizontally, and twice this in height
    spread_m: float = 0.13  # within which vectors agree: two thirds of that
    risk: float = 0.003  # the share of the probability that a fix's rivals may hold
    sure_risk: float = 1e-4  # the same, for a fix that is learnt from [forest]
    widest_fix_m: float = 0.06  # its sigma, with the height's halved: under a third of a wrong fix
    hold_m: float = 0.03  # the sigma at which a fix is held [forest, Hong Kong]
    hold_factor: float = 2.0  # and the factor on its own variance, which is added

    # Stated sigmas.
    float_factor: float = 2.0  # on a float position's variance; squared under obstructions [forest, regional map]
    local_frame_m: float = 0.001  # the error that a base or a network hands on, twice this in height [2 m baseline]
    global_frame_m: float = 0.005  # and global corrections [station's day]


DEFAULTS = Constants()


def as_record(constants: Constants) -> Constants:
    """With the same attributes. Compiled code passes a record by its address, and a tuple value by value."""
    return cast(Constants, np.rec.array([tuple(constants)], dtype=[(name, float) for name in constants._fields])[0])
