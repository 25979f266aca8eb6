"""The analysis centres' files: SP3 orbits, RINEX clocks, Bias-SINEX and Earth rotation parameters."""
