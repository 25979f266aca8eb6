"""Broadcast and precise ephemerides, and the orbits and clocks that they give.

The names in `__all__` are public; the modules below this one are internal.
"""

from typing import TYPE_CHECKING

from ppprtk.lazy import getter

if TYPE_CHECKING:
    from ppprtk.library import Broadcast

__all__ = ["Broadcast"]
__getattr__ = getter(__name__, __all__, "library", {})
