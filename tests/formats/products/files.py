"""The real product files as text that a test may alter."""

import gzip

from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading
from tests.engine.helper import Recording

FOLDER = "products-3034-2026-021/"
SP3, CLK, BIA = (f"{FOLDER}COD0MGXFIN_2026021_{kind}.gz" for kind in ("05M_ORB.SP3", "30S_CLK.CLK", "01D_OSB.BIA"))
ERP = "products-f9p-2026-121/COD0MGXFIN_20261210000_01D_12H_ERP.ERP.gz"
WHOLE_DAY = "orbit-clock-check-2023-189/COD0MGXFIN_20231890000_01D_05M_ORB.SP3"
GEONET = Recording(
    FOLDER + "30340210.26o.gz",
    FOLDER + "BRDC00IGS_2026021_GE.rnx.gz",
    SP3,
    (-3959400.6250, 3385704.4955, 3667523.1316),
)


def lines_of(path):
    return gzip.decompress(path.read_bytes()).decode("latin-1").splitlines()


def written(path, lines):
    path.write_text("\n".join(lines) + "\n", encoding="latin-1")
    return path


def parse(parser, source):
    """The part and the tally, from a path or from lines."""
    reading = Reading("file")
    chunks = ["\n".join(source).encode()] if isinstance(source, list) else read_chunks(source)
    (part,) = parser(reading).of_bytes().over(chunks)
    return part, reading.tally


def solve(data, *files, **changes):
    paths = [data / file for file in files or (SP3, CLK, BIA)]
    return GEONET.solve(data, **({"corrections": paths, "antex": data / "antex/igs20-extract.atx.gz"} | changes))
