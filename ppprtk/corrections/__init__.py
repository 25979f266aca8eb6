"""Corrections in a form that no format owns: their records, their store, and their values at a time and place.

The names in `__all__` are public; the modules below this one are internal.
"""

from typing import TYPE_CHECKING

from ppprtk.lazy import getter

if TYPE_CHECKING:
    from ppprtk.corrections.area import Network, Tile
    from ppprtk.corrections.conventions import Conventions, Source
    from ppprtk.corrections.records import (
        Clock,
        CodeBias,
        HarmonicIonosphere,
        Orbit,
        PhaseBias,
        SlantIonosphere,
        Surface,
        Tag,
        Troposphere,
    )
    from ppprtk.library import Service, interpolate, read, read_table

__all__ = [
    "Clock", "CodeBias", "Conventions", "HarmonicIonosphere", "Network", "Orbit", "PhaseBias", "Service",
    "SlantIonosphere", "Source", "Surface", "Tag", "Tile", "Troposphere", "interpolate", "read", "read_table",
]  # fmt: skip

_HOMES = {
    **dict.fromkeys(("Network", "Tile"), "corrections.area"),
    **dict.fromkeys(("Conventions", "Source"), "corrections.conventions"),
    **dict.fromkeys(("Service", "interpolate", "read", "read_table"), "library"),
}
__getattr__ = getter(__name__, __all__, "corrections.records", _HOMES)
