import csv
import gzip
import json
import random
import subprocess
import sys

import pytest

from ppprtk.diagnostics import InputError
from ppprtk.run.inspection import inspect_file
from ppprtk.wire.reading import Reading
from tests.faults.recordings import CLAS, US, files
from tests.formats.l6.helper import START_NS, simulated_log


def inspect(path, **context):
    return inspect_file(path, Reading("", **context))


def test_every_rinex_file_gives_its_listed_figures(data):
    rows = list(csv.DictReader((data / "rinex/expected.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) > 20
    for row in rows:
        found = inspect(data / "rinex" / row["file"])
        counts = (int(row["count"]), 0) if row["kind"] == "obs" else (0, int(row["count"]))
        assert (found["epochs"], found["ephemerides"], found["rejected"]) == (*counts, 0), row
        assert [found[end] for end in ("first", "last")] == [row[e].rstrip("0").rstrip(".") for e in ("first", "last")]


def test_without_a_date_epochs_are_counted_and_no_time_is_made_up(data):
    found = inspect(data / US / "SF0320077g.dat")
    assert (found["epochs"], found["first"], found["last"]) == (1048, None, None)
    assert "--near" in found["warnings"][0]


@pytest.mark.parametrize(
    "junk",
    [random.Random(1).randbytes(300_000), bytes(300_000), b"$GPGGA,,,*00\r\n" * 20_000],
    ids=["noise", "zeros", "NMEA"],
)
@pytest.mark.parametrize(
    ("name", "known"),
    [
        (CLAS.corrections, "QZSS L6"),
        (US + "SPARTN20200317062037.raw", "SPARTN"),
        (US + "Aux20200317062038.raw", "RTCM 3"),
        ("sbp-rover-misc/igseph.sbp", "SBP"),
        (CLAS.nav, "RINEX navigation"),
        (CLAS.observations, "RINEX observations"),
    ],
    ids=lambda value: value[:12],
)
def test_a_long_stretch_of_junk_comes_first(name, known, junk, data, tmp_path):
    log = (data / name).read_bytes()[:15_000]
    clean, found = (inspect(path, near_ns=START_NS) for path in files(tmp_path, log, junk + b"\n" + log))
    assert found["format"] == known
    assert [found[key] for key in ("last", "epochs", "ephemerides")] == [
        clean[key] for key in ("last", "epochs", "ephemerides")
    ]


@pytest.mark.parametrize("content", [random.Random(2).randbytes(1 << 20), gzip.compress(bytes(1 << 25), 1)], ids=len)
def test_noise_and_nothing_are_no_format(content, tmp_path):
    with pytest.raises(InputError, match="part0: unknown format"):
        inspect(*files(tmp_path, content))


def test_the_command_loads_neither_the_compiler_nor_the_plotter(tmp_path):
    (path,) = files(tmp_path, simulated_log()[:-100])
    command = [sys.executable, "-X", "importtime", "-m", "ppprtk", "inspect", path, "--json", "--near", "2024-03-09"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    found = json.loads(done.stdout)
    assert found.keys() >= {"format", "first", "last", "epochs", "ephemerides", "messages", "rejected"}
    assert (found["first"], found["rejected"]) == ("2024-03-09T23:59:00", sum(found["rejected_by_cause"].values()))
    assert found["rejected"] > 0
    assert "numpy" in done.stderr
    assert not any(name in done.stderr for name in ("numba", "matplotlib"))
