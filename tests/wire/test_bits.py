import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.wire.bits import BitReader, BitWriter, Field, Layout, TruncatedError

CODINGS = ["unsigned", "signed", "sign-magnitude"]


@given(st.binary(min_size=15, max_size=15))
def test_whole_bytes_read_as_struct_reads_them(data):
    layout = Layout(Field("a", 8), Field("b", 16, "signed"), Field("c", 32, "signed"), Field("d", 64))
    assert BitReader(data).named(layout) == dict(zip("abcd", struct.unpack(">BhiQ", data), strict=True))


@pytest.mark.parametrize(
    ("coding", "values"), [("unsigned", [3, 7, 4, 5]), ("signed", [3, -1, -4, -3]), ("sign-magnitude", [3, -3, 0, -1])]
)
def test_codings(coding, values):
    assert BitReader(0b011_111_100_101, 12).repeated(Field("x", 3, coding), 4) == values


def test_scale_offset_and_the_invalid_value():
    field = Field("x", 4, "signed", 0.5, 10, invalid=-8)
    assert (field.decode(0b1111), field.encode(9.6)) == (9.5, 0b1111)
    assert math.isnan(field.decode(0b1000))
    assert field.encode(math.nan) == 0b1000


@pytest.mark.parametrize(
    ("field", "value"),
    [
        (Field("x", 4), 16),
        (Field("x", 4), -1),
        (Field("x", 4), math.nan),
        (Field("x", 4), math.inf),
        (Field("x", 4, "signed"), 8),
        (Field("x", 4, "signed", invalid=-8), -8),
        (Field("x", 4, "sign-magnitude"), -8),
    ],
)
def test_a_value_that_does_not_fit_is_refused_by_name(field, value):
    with pytest.raises(ValueError, match="x cannot hold"):
        field.encode(value)


@given(st.lists(st.tuples(st.integers(2, 70), st.sampled_from(CODINGS), st.integers(0, 2**70))))
def test_what_is_written_is_read(specs):
    layout = Layout(*(Field(f"f{k}", bits, coding) for k, (bits, coding, _) in enumerate(specs)))
    values = [field.decode(word % (1 << field.bits)) for field, (_, _, word) in zip(layout, specs, strict=True)]
    writer = BitWriter()
    writer.named(layout, **dict(zip(layout.names, values, strict=True)))
    reader = BitReader(writer.to_bytes())
    assert reader.values(layout) == values
    assert reader.left < 8
    assert reader.unsigned(reader.left) == 0


def test_masks_count_from_the_first_bit():
    writer = BitWriter()
    writer.mask(10, [0, 9, 3])
    assert writer.to_bytes() == bytes([0b1001_0000, 0b0100_0000])
    assert BitReader(writer.to_bytes()).mask(10) == [0, 3, 9]
    with pytest.raises(ValueError, match="does not fit"):
        writer.unsigned(3, 8)


def test_reading_past_the_end_raises_and_consumes_nothing():
    reader = BitReader(b"\xa5")
    reader.skip(4)
    for read in (reader.skip, reader.unsigned, reader.mask):
        with pytest.raises(TruncatedError):
            read(5)
    assert reader.field(Field("x", 4)) == 5
