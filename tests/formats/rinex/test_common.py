import pytest

from ppprtk.formats.rinex import common as rinex
from ppprtk.gnss.time import from_iso
from tests.formats.rinex.samples import header


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("file_type", "expected"),
    [
        ("OBSERVATION DATA", (True, False)),
        ("Observation data", (True, False)),
        ("N: GNSS NAV DATA", (False, True)),
        ("G: GLONASS NAV DATA", (False, True)),
        ("METEOROLOGICAL DATA", (False, False)),
    ],
)
def test_detection(file_type, expected, encoding):
    head = ("\n" + header(2.11, file_type)).encode(encoding)
    assert (rinex.is_observation(head), rinex.is_navigation(head)) == expected


def test_labels_after_columns_counted_in_characters_or_in_bytes():
    assert rinex.split_label("Råö".ljust(60) + "MARKER NAME") == ("Råö".ljust(60), "MARKER NAME")
    assert rinex.split_label("Råö".ljust(58) + "MARKER NAME") == ("Råö".ljust(60), "MARKER NAME")


def test_dates():
    assert rinex.calendar_ns("99 12 31 23 59 60.0000000") == from_iso("2000-01-01T00:00:00")
    assert rinex.calendar_ns("21  3 19 12  0   .0000000") == from_iso("2021-03-19T12:00:00")
    for text in ("2021 02 30 0 0 0", "2021 1 1 0 0 nan", "1970 1 1 0 0 0", "2021 1 1", ""):
        with pytest.raises(ValueError):
            rinex.calendar_ns(text)
