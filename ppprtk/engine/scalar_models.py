"""The models that compiled code calls, for one satellite at a time. Elsewhere the same functions take arrays."""

from typing import Any

from ppprtk.compiling import inner
from ppprtk.gnss import frames
from ppprtk.models import ionosphere, troposphere

geodetic: Any = inner(frames.geodetic)
enu_components: Any = inner(frames.enu_components)
klobuchar_tecu: Any = inner(ionosphere.klobuchar_tecu)
zenith_delays_m: Any = inner(troposphere.zenith_delays_m)
height_factors: Any = inner(troposphere.height_factors)
niell_mapping: Any = inner(troposphere.niell_mapping)
inner(troposphere.marini)
inner(troposphere.limited_height_m)
