"""Public names that are imported at their first use, so that the command line starts quickly."""

from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import Any


def getter(package: str, names: Collection[str], usual_home: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`. A home is the module of ppprtk that defines a name."""

    def get(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"ppprtk.{homes.get(name, usual_home)}"), name)

    return get
