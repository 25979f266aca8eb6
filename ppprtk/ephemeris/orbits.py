"""Positions, velocities and clocks from broadcast records and pieces of precise orbits.

Records are flattened into rows of numbers. Each propagator takes their columns (P, N) and the seconds since toe
(N,), and gives (8, N): Earth-fixed position and velocity, clock offset and drift.
"""

import numpy as np

from ppprtk.ephemeris.records import PRECISE_TERMS, Ephemeris, KeplerEphemeris, PreciseEphemeris
from ppprtk.gnss.arrays import Floats, Ints, runs
from ppprtk.gnss.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, LIGHT_M_S
from ppprtk.gnss.time import BEIDOU_LAG_NS, SECOND_NS, WEEK_NS

ROW_LENGTH = 24

_GPS_GM_M3_S2 = 3.986005e14  # IS-GPS-200, table 20-IV; QZSS too
_BEIDOU_ROTATION_RAD_S = 7.292115e-5
_BEIDOU_GEO_TILT_RAD = np.radians(-5.0)
_KEPLER_ITERATIONS = 3  # exact to rounding for eccentricities up to 0.3

# PZ-90
_GLONASS_GM_M3_S2 = 3.9860044e14
_GLONASS_RADIUS_M = 6_378_136.0
_GLONASS_J2 = 1.0826257e-3
_GLONASS_ROTATION_RAD_S = 7.292115e-5
_GLONASS_STEP_S = 60.0
_GLONASS_MAX_STEPS = 120
_GLONASS_KEPT_STEPS = 32  # either way: a little more than a record is valid


def to_row(record: Ephemeris | PreciseEphemeris) -> tuple[float, ...]:
    """The numbers that the record's propagator takes, in its order."""
    if isinstance(record, KeplerEphemeris):
        return _kepler_row(record)
    if isinstance(record, PreciseEphemeris):
        return (*record.coefficients_m, record.span_s, record.af0_s, record.af1_s_s)
    row = (*record.position_m, *record.velocity_m_s, *record.acceleration_m_s2, record.af0_s, record.af1_s_s)
    return row + (0.0,) * (ROW_LENGTH - len(row))


def _kepler_row(r: KeplerEphemeris) -> tuple[float, ...]:
    beidou = r.sat[0] == "C"
    gm = EARTH_GM_M3_S2 if r.sat[0] in "EC" else _GPS_GM_M3_S2
    rotation = _BEIDOU_ROTATION_RAD_S if beidou else EARTH_ROTATION_RAD_S
    toe_of_week_s = (r.toe_ns - beidou * BEIDOU_LAG_NS) % WEEK_NS / SECOND_NS
    geostationary = beidou and not 5 < int(r.sat[1:]) < 59
    return (
        *(gm, r.sqrt_a, r.eccentricity, r.m0_rad, r.delta_n_rad_s),
        *(r.perigee_rad, r.i0_rad, r.i_dot_rad_s, r.cuc_rad, r.cus_rad, r.crc_m, r.crs_m, r.cic_rad, r.cis_rad),
        *(r.omega0_rad - rotation * toe_of_week_s, r.omega_dot_rad_s - (0.0 if geostationary else rotation)),
        *((r.toe_ns - r.toc_ns) / SECOND_NS, r.af0_s, r.af1_s_s, r.af2_s_s2),
        *(r.axis_rate_m_s, r.delta_n_rate_rad_s2, float(geostationary), rotation),
    )


def kepler(columns: Floats, age_s: Floats) -> Floats:
    """IS-GPS-200, table 20-IV, and its time derivative. The clock includes the relativistic term of 20.3.3.3.3.1."""
    gm, sqrt_a, eccentricity, m0, delta_n = columns[:5]
    toe_after_toc_s, af0, af1, af2, axis_rate, delta_n_rate, geostationary, rotation = columns[16:]
    axis_m = sqrt_a * sqrt_a + axis_rate * age_s  # the two rates are those of table 30-II, which CNV1 shares
    motion = np.sqrt(gm) / (sqrt_a * sqrt_a * sqrt_a) + delta_n + delta_n_rate * age_s
    anomaly = _eccentric_anomaly(m0 + (motion - delta_n_rate * age_s / 2) * age_s, eccentricity)
    sine, cosine = np.sin(anomaly), np.cos(anomaly)
    shrink, flatness = 1 - eccentricity * cosine, np.sqrt(1 - eccentricity * eccentricity)
    anomaly_rate = motion / shrink
    true_anomaly = np.arctan2(flatness * sine, cosine - eccentricity), anomaly_rate * flatness / shrink
    radius = axis_m * shrink, axis_m * eccentricity * sine * anomaly_rate + axis_rate * shrink
    state = _orient(columns[5:16], age_s, true_anomaly, radius)

    if (tilted := geostationary > 0).any():
        state[:, tilted] = _untilt(state[:, tilted], age_s[tilted], rotation[tilted])
    since_toc_s = age_s + toe_after_toc_s
    relativity_s = -2 / LIGHT_M_S**2 * np.sqrt(gm) * eccentricity * sqrt_a
    clock_s = af0 + (af1 + af2 * since_toc_s) * since_toc_s + relativity_s * sine
    drift = af1 + 2 * af2 * since_toc_s + relativity_s * cosine * anomaly_rate
    return np.vstack([state, clock_s, drift, relativity_s * sine])


def _eccentric_anomaly(mean: Floats, eccentricity: Floats) -> Floats:
    anomaly: Floats = mean + eccentricity * np.sin(mean)
    for _ in range(_KEPLER_ITERATIONS):
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
    return anomaly


def _orient(
    columns: Floats, age_s: Floats, true_anomaly: tuple[Floats, Floats], radius: tuple[Floats, Floats]
) -> Floats:
    """Position and velocity (6, N) from the true anomaly and the radius, each given with its rate."""
    perigee, i0, i_dot, cuc, cus, crc, crs, cic, cis, node0, node_rate = columns
    argument = true_anomaly[0] + perigee
    sin2, cos2, rate2 = np.sin(2 * argument), np.cos(2 * argument), 2 * true_anomaly[1]
    u, u_rate = argument + cus * sin2 + cuc * cos2, true_anomaly[1] + rate2 * (cus * cos2 - cuc * sin2)
    r, r_rate = radius[0] + crs * sin2 + crc * cos2, radius[1] + rate2 * (crs * cos2 - crc * sin2)
    i, i_rate = i0 + i_dot * age_s + cis * sin2 + cic * cos2, i_dot + rate2 * (cis * cos2 - cic * sin2)
    node = node0 + node_rate * age_s
    sin_u, cos_u, sin_i, cos_i, sin_node, cos_node = (f(angle) for angle in (u, i, node) for f in (np.sin, np.cos))
    p, q = r * cos_u, r * sin_u  # in the orbit's plane, towards the node and across
    p_rate, q_rate = r_rate * cos_u - q * u_rate, r_rate * sin_u + p * u_rate
    level, z = q * cos_i, q * sin_i
    level_rate = q_rate * cos_i - z * i_rate
    x, y = p * cos_node - level * sin_node, p * sin_node + level * cos_node
    x_rate = p_rate * cos_node - level_rate * sin_node - y * node_rate
    y_rate = p_rate * sin_node + level_rate * cos_node + x * node_rate
    return np.array([x, y, z, x_rate, y_rate, q_rate * sin_i + level * i_rate])


def _untilt(state: Floats, age_s: Floats, rotation_rad_s: Floats) -> Floats:
    """BeiDou gives geostationary orbits in a frame that is tilted by 5 degrees and stands still from toe on."""
    x, y, z = state[0::3], state[1::3], state[2::3]  # each holds the coordinate and its rate
    sine, cosine = np.sin(_BEIDOU_GEO_TILT_RAD), np.cos(_BEIDOU_GEO_TILT_RAD)
    y, z = cosine * y + sine * z, cosine * z - sine * y
    sine, cosine = np.sin(rotation_rad_s * age_s), np.cos(rotation_rad_s * age_s)
    x, y = cosine * x + sine * y, cosine * y - sine * x
    return np.array([x[0], y[0], z[0], x[1] + rotation_rad_s * y[0], y[1] - rotation_rad_s * x[0], z[1]])


def precise(columns: Floats, age_s: Floats) -> Floats:
    """The products' clocks lack the periodic relativistic term, -2 r.v / c^2 (IERS Conventions 2010, 10.2)."""
    coefficients_m, (span_s, af0, af1) = columns[:-3].reshape(3, PRECISE_TERMS, -1), columns[-3:]
    place = 2 * age_s / span_s - 1
    position, slope = np.zeros((2, 3, len(age_s)))
    for power in reversed(range(PRECISE_TERMS)):
        position, slope = position * place + coefficients_m[:, power], slope * place + position
    velocity = 2 * slope / span_s
    relativity_s = -2 * (position * velocity).sum(axis=0) / LIGHT_M_S**2
    return np.vstack([position, velocity, af0 + af1 * age_s + relativity_s, af1])


def sbas(columns: Floats, age_s: Floats) -> Floats:
    """Constant acceleration."""
    position, velocity, acceleration, (af0, af1) = columns[:3], columns[3:6], columns[6:9], columns[9:11]
    moved = position + (velocity + acceleration * age_s / 2) * age_s
    return np.vstack([moved, velocity + acceleration * age_s, af0 + af1 * age_s, af1])


def glonass_tracks(columns: Floats) -> Floats:
    """Positions and velocities at the whole steps around toe, by (record, step from the earliest, 6)."""
    tracks, signs = np.empty((columns.shape[1], 2 * _GLONASS_KEPT_STEPS + 1, 6)), np.array([-1, 1])
    state = columns[:6, :, None].repeat(2, axis=2)
    tracks[:, _GLONASS_KEPT_STEPS] = columns[:6].T
    for step in range(1, _GLONASS_KEPT_STEPS + 1):
        state = _runge_kutta(state, columns[6:9, :, None], signs * _GLONASS_STEP_S)
        tracks[:, _GLONASS_KEPT_STEPS + signs * step] = state.transpose(1, 2, 0)
    return tracks


def glonass(columns: Floats, age_s: Floats, tracks: Floats, track: Ints) -> Floats:
    """Runge-Kutta integration in whole steps from toe, then a part step. `track` is each one's row of `tracks`.

    Whole steps beyond the track are shared by neighbours that need the same.
    """
    age_s = np.where(np.abs(age_s) <= _GLONASS_MAX_STEPS * _GLONASS_STEP_S, age_s, np.nan)
    steps = np.rint(np.where(np.isnan(age_s), 0.0, age_s) / _GLONASS_STEP_S).astype(np.int64)
    kept = steps.clip(-_GLONASS_KEPT_STEPS, _GLONASS_KEPT_STEPS)
    state = tracks[track, kept + _GLONASS_KEPT_STEPS].T.copy()
    if (kept != steps).any():
        new, again = runs(track, steps)
        state, lunisolar, more = state[:, new], columns[6:9, new], (steps - kept)[new]
        for done in range(np.abs(more).max()):
            state = _runge_kutta(state, lunisolar, np.sign(more) * _GLONASS_STEP_S * (done < np.abs(more)))
        state = state[:, again]
    state = _runge_kutta(state, columns[6:9], age_s - steps * _GLONASS_STEP_S)
    return np.vstack([state, columns[9] + columns[10] * age_s, columns[10]])


def _runge_kutta(state: Floats, lunisolar: Floats, step_s: Floats) -> Floats:
    half_s = step_s / 2
    k1 = _glonass_rates(state, lunisolar)
    k2 = _glonass_rates(state + half_s * k1, lunisolar)
    k3 = _glonass_rates(state + half_s * k2, lunisolar)
    k4 = _glonass_rates(state + step_s * k3, lunisolar)
    return state + step_s / 6 * (k1 + 2 * (k2 + k3) + k4)


def _glonass_rates(state: Floats, lunisolar: Floats) -> Floats:
    """The central force, the Earth's oblateness, and the centrifugal and Coriolis forces of the rotating frame."""
    x, y, z, vx, vy, vz = state
    inverse_r2 = 1 / (x * x + y * y + z * z)
    central = _GLONASS_GM_M3_S2 * inverse_r2 * np.sqrt(inverse_r2)
    oblate = 1.5 * _GLONASS_J2 * _GLONASS_RADIUS_M**2 * central * inverse_r2
    pull = oblate * (5 * z * z * inverse_r2 - 1) - central
    equatorial, coriolis = pull + _GLONASS_ROTATION_RAD_S**2, 2 * _GLONASS_ROTATION_RAD_S
    rates = np.array(
        [vx, vy, vz, equatorial * x + coriolis * vy, equatorial * y - coriolis * vx, (pull - 2 * oblate) * z]
    )
    rates[3:] += lunisolar
    return rates
