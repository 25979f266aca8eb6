import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.diagnostics import Tally
from ppprtk.sources.files import read_lines
from ppprtk.wire.text import MAX_LINE_BYTES, lines, normalise, split_label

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


JAPANESE = [
    "基準点1",
    "東京",
    "屋上",
    "渡邊",
    "A点",
    "電子基準点 つくば",
    "山田さん",
    "ソ表能",
    "測点①",
    "ドローン",
    "No.3 橋梁北側",
]
WESTERN = [
    "Zürich",
    "Genève",
    "Sato\u2019s roof",
    "São João",
    "Åre",
    "35°N",
    "Straße",
    "Estação",
    "pt \u2013 1",
    "MÜNCHEN",
]


@pytest.mark.parametrize(("encoding", "names"), [("cp932", JAPANESE), ("euc_jis_2004", JAPANESE), ("cp1252", WESTERN)])
def test_a_single_name_tells_the_code_page(encoding, names):
    for name in names:
        assert list(lines([f"name,file\n{name},a.obs\n".encode(encoding)])) == ["name,file", f"{name},a.obs"]
    tally = Tally()
    assert list(lines(["\n".join(names).encode(encoding)], tally)) == names
    assert not tally.warnings


def test_later_lines_settle_earlier_ones():
    for encoding, names in (("euc_jp", ["谷", "つくば基準点"]), ("cp932", ["ｻｳﾅﾄ", "基準点"])):
        assert list(lines(["\n".join(names).encode(encoding)])) == names


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Москва"), ("gbk", "北京基准站"), ("cp949", "서울")])
def test_other_code_pages_raise_a_doubt(encoding, name):
    tally = Tally()
    list(lines([name.encode(encoding)], tally))
    assert "save the file as UTF-8" in tally.warnings[0]


def test_a_stray_byte_costs_no_other_letter():
    assert list(lines([b"No\xeb " + "Bôré-Gaç".encode()])) == ["Noë Bôré-Gaç"]


@pytest.mark.parametrize("counted_in", ["cp932", "utf-8", "utf-32-le"])
@pytest.mark.parametrize("name", ["東京", "電子基準点東京", "東京 A"])
def test_a_label_is_found_however_the_columns_were_counted(name, counted_in):
    width = len(name.encode(counted_in)) // len(" ".encode(counted_in))
    content, label = split_label(f"{name}{' ' * (20 - width)}{'TRM57971.00':{40 - max(width - 20, 0)}}MARKER NAME")
    assert label == "MARKER NAME" and content.startswith(name) and len(content) == 60
    assert width > 18 or content[20:].strip() == "TRM57971.00"
