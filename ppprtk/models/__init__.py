"""Physical models as pure functions over arrays.

The names in `__all__` are public; the modules below this one are internal.
"""

from typing import TYPE_CHECKING

from ppprtk.lazy import getter

if TYPE_CHECKING:
    from ppprtk.library import harmonic_tecu, niell, pierce_point, solid_tide_enu_m, windup_cycles

__all__ = ["harmonic_tecu", "niell", "pierce_point", "solid_tide_enu_m", "windup_cycles"]
__getattr__ = getter(__name__, __all__, "library", {})
