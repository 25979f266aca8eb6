import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.sources.files import read_lines
from ppprtk.wire.text import MAX_LINE_BYTES, lines, normalise

LINES = ["first line", "", "  Onsala rymdobservatorium, Råö  ", "last"]


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_lines(encoding, end):
    for text in (end.join(LINES), end.join(LINES) + end, end.join(LINES) + end + "\x1a"):
        for size in (1, 3, 1000):
            assert list(lines(pieces(text.encode(encoding), size))) == LINES


def test_each_line_has_its_own_encoding():
    assert list(lines(["å\n".encode() + "å\n".encode("latin-1") + "å".encode("utf-8-sig")])) == ["å"] * 3


def test_an_endless_line_is_broken_up():
    assert {len(line) for line in lines([b"x" * (MAX_LINE_BYTES // 4)] * 12)} == {MAX_LINE_BYTES}


def test_lines_of_a_file(tmp_path):
    (tmp_path / "a").write_text("\r\n".join(LINES), encoding="utf-16")
    assert list(read_lines(tmp_path / "a")) == LINES


@given(st.lists(st.binary(max_size=4) | st.sampled_from([b"\r", b"\n", b"\xff\xfe"])).map(b"".join), st.integers(1, 9))
def test_any_bytes_give_utf8_whatever_the_chunks(data, size):
    text = b"".join(normalise(pieces(data, size)))
    assert "\r" not in text.decode()
    assert text == b"".join(normalise([data]))
