"""Where fetched files are kept."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """The user's own, unless PPPRTK_CACHE names another. It need not exist."""
    from platformdirs import user_cache_path

    named = os.environ.get("PPPRTK_CACHE")
    return Path(os.path.expanduser(named)).absolute() if named else user_cache_path("ppprtk", False) / "downloads"  # noqa: PTH111


def grid_cache() -> Path:
    return cache_folder() / "grids"
