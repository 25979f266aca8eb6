"""Physical constants shared by several models."""

LIGHT_M_S = 299_792_458.0
EARTH_ROTATION_RAD_S = 7.2921151467e-5  # IS-GPS-200, table 20-IV
EARTH_GM_M3_S2 = 3.986004418e14  # IERS Conventions 2010, table 1.1
WGS84_RADIUS_M = 6_378_137.0
WGS84_FLATTENING = 1 / 298.257223563
IONOSPHERE_M_HZ2_PER_TECU = 40.3e16  # first-order group delay: this x TEC / f^2
