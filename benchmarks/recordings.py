"""Where the benchmarks find real data, and the recordings that they use."""

import os
import sys
from pathlib import Path
from typing import NamedTuple

ANTEX = "antex/igs14-extract.atx"
FOREST_M, FOREST_BASE_M = (4127444.138, 1206913.980, 4695539.526), (4127831.9488, 1207193.3655, 4695247.2003)
ZEGV_M = (3908910.4180, 330932.7786, 5012262.6646)  # against the base at Delft


def data_folder(arguments=()):
    """The first argument, else PPPRTK_DATA, else the folder beside the checkout."""
    usual = os.environ.get("PPPRTK_DATA", Path(__file__).parents[2] / "shared" / "data")
    folder = Path(arguments[0] if arguments else usual).resolve()
    if not folder.is_dir():
        sys.exit(f"no real recordings in {folder}; give their folder or set PPPRTK_DATA")
    return folder


def forest_paths(data):
    return [data / "forest-06h" / file for file in ("rover.crx.gz", "nav.rnx.gz", "base.crx.gz")]


def baseline_paths(data):
    """A day at Zegveld, with Delft as its base, 35 km away."""
    return [data / "baselines-2021-001" / file for file in ("zegv.crx.gz", "nav.rnx.gz", "delf.crx.gz")]


class Recording(NamedTuple):
    name: str
    observations: str
    nav: str
    corrections: str
    truth: str | tuple[float, float, float]

    def paths(self, data):
        return [data / self.name / file for file in (self.observations, self.nav, self.corrections)]

    def reference(self, data):
        return data / self.name / self.truth if isinstance(self.truth, str) else self.truth

    def solve(self, data, **settings):
        import ppprtk

        return ppprtk.solve(*self.paths(data), antex=data / ANTEX, **settings)


STATIC = Recording(
    "clas-static", "SEPT078M.21O", "SEPT078M.21P", "2021078M.l6", (-3962108.673, 3381309.574, 3668678.638)
)
CAR = Recording("clas-car", "SEPT265G.21O", "SEPT2650.21P", "2021265G.l6", "truth.csv")
