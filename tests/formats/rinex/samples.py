"""Small RINEX texts for tests, and ways to cut and damage them."""

from hypothesis import strategies as st

from ppprtk.wire.reading import Reading
from tests.formats.whole import rinex_navigation, rinex_observations


def line(content, label):
    return f"{content:60}{label}\n"


def header(version, file_type, *lines, system="M"):
    first = line(f"{version:9.2f}{'':11}{file_type:20}{system}", "RINEX VERSION / TYPE")
    return first + "".join(lines) + line("", "END OF HEADER")


def fields(*values):
    """Each is a value, None, or (value, loss-of-lock indicator)."""
    pairs = [value if isinstance(value, tuple) else (value, " ") for value in values]
    return "".join(" " * 16 if value is None else f"{value:14.3f}{indicator} " for value, indicator in pairs).rstrip()


def _read(reader, text, size):
    data = text.encode() if isinstance(text, str) else text
    reading = Reading("sample")
    return list(reader((data[at : at + size] for at in range(0, len(data), size)), reading)), reading.tally


def observations(text, size=1 << 18):
    return _read(rinex_observations, text, size)


def navigation(text, size=1 << 18):
    return _read(rinex_navigation, text, size)


@st.composite
def damaged(draw, original):
    """The bytes with a few stretches replaced."""
    data = bytearray(original)
    likely = st.text("0123456789 .-+>\nEGRD", max_size=6).map(str.encode)
    for _ in range(draw(st.integers(1, 4))):
        at, new = draw(st.integers(0, len(data))), draw(likely | st.binary(max_size=4))
        data[at : at + draw(st.sampled_from([0, len(new), len(new), 90]))] = new
    return bytes(data)
