"""Using PROJ, which must never fetch a grid."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def offline() -> Iterator[None]:
    """Whatever PROJ_NETWORK says. PROJ's own warnings about missing grids give way to ours."""
    from pyproj import network

    before = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Best transformation is not available")
            yield
    finally:
        network.set_network_enabled(before)  # type: ignore[attr-defined]
