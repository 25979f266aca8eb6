"""PPP-RTK positioning from one receiver and a log of state-space corrections.

The names in `__all__` are the public interface, with those of `corrections`, `ephemeris` and `models`. All else
below this module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ppprtk import corrections as corrections
    from ppprtk import ephemeris as ephemeris
    from ppprtk import models as models
    from ppprtk.api import (
        Engine,
        convert,
        evaluate,
        load,
        make_epoch,
        plot,
        read_epochs,
        report,
        save,
        save_photos,
        save_points,
        solve,
    )
    from ppprtk.diagnostics import InputError, InputWarning
    from ppprtk.observations.block import Measurement
    from ppprtk.results.solution import Solution, Status

__version__ = "0.3.0"
__all__ = [
    "Engine",
    "InputError",
    "InputWarning",
    "Measurement",
    "Solution",
    "Status",
    "convert",
    "evaluate",
    "load",
    "make_epoch",
    "plot",
    "read_epochs",
    "report",
    "save",
    "save_photos",
    "save_points",
    "solve",
]

_HOMES = {
    "InputError": "diagnostics",
    "InputWarning": "diagnostics",
    "Measurement": "observations.block",
    "Solution": "results.solution",
    "Status": "results.solution",
}
_LIBRARIES = ("corrections", "ephemeris", "models")


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line starts quickly."""
    if name in _LIBRARIES:
        return import_module(f"ppprtk.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'ppprtk' has no attribute {name!r}")
    return getattr(import_module(f"ppprtk.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
