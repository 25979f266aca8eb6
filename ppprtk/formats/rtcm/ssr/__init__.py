"""IGS SSR (message 4076) and RTCM SSR, which share their correction fields.

Rates count from the epoch plus half the update interval; for an interval of 1 s, from the epoch. The relativistic term
comes from the Kepler elements in IGS SSR, and is -2 r.v / c^2 in RTCM SSR, which differs by up to 2 cm. A change of IOD
SSR does not restart ambiguities; the discontinuity counters do. BeiDou's clocks and biases wait until its first orbit
has shown how the satellites are numbered.
"""
