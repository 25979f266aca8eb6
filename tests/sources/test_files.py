import bz2
import gzip
import io
import os
import random
import re
import subprocess
import sys
import zipfile

import hatanaka
import ncompress
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppprtk.diagnostics import InputError, Tally
from ppprtk.sources import files
from ppprtk.sources.compact_rinex import expanded
from ppprtk.sources.files import read_chunks
from tests.formats.rinex.samples import damaged, fields, header, line

CONTENT = random.Random(1).randbytes(200_000).hex().encode()
RINEX = (
    header(3.04, "OBSERVATION DATA", line("G    1 C1C", "SYS / # / OBS TYPES"))
    + "".join(f"> 2021 03 19 12 00{at:11.7f}  0  1\nG01{fields(2e7 + at**3)}\n" for at in range(60))
).encode()


def zipped(content, names=("a",), method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name in names:
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def bzipped(content):
    return bz2.compress(content, 1)


def compressed(content):
    return ncompress.compress(content)


PACKERS = [gzip.compress, bzipped, zipped, compressed]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "input.dat"

    def read(content, tally=None):
        path.write_bytes(content)
        return b"".join(read_chunks(path, tally))

    return read


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_compression_is_known_from_content_and_may_be_nested(read, pack):
    assert read(pack(CONTENT)) == CONTENT
    assert read(gzip.compress(pack(hatanaka.rnx2crx(RINEX)))) == RINEX


def test_joined_and_padded_archives(read):
    assert read(gzip.compress(b"one") + gzip.compress(b"two") + bytes(9000)) == b"onetwo"
    assert read(bzipped(b"one") + bzipped(b"two")) == b"onetwo"
    assert read(zipped(b"one", ["folder/", "folder/a", "__MACOSX/._a"])) == b"one"


def test_compact_rinex_as_an_editor_saves_it(read):
    text = hatanaka.rnx2crx(RINEX).decode() + "\n  \n"
    assert read(text.replace("\n", "\r\n").encode("utf-16")) == RINEX


@pytest.mark.parametrize(
    ("pack", "content"),
    [(gzip.compress, CONTENT), (bzipped, CONTENT), (zipped, CONTENT), (hatanaka.rnx2crx, RINEX)],
    ids=range(4),
)
def test_a_cut_archive_gives_what_is_whole_and_tells(read, pack, content):
    packed, tally = pack(content), Tally()
    cut = packed[: len(packed) * 3 // 4].rstrip()
    whole = read(cut, tally)
    assert len(whole) > len(content) // 4 and content.startswith(whole)
    assert tally.rejected == {"cut or damaged archive": 1} and len(tally.warnings) == 1
    with pytest.raises(InputError, match=r"input\.dat: its \w+ data (ends early|is damaged)"):
        read(cut)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b"", mtime=0), "empty"),
        (zipped(b"x", ["a", "b"]), "holds 2 files"),
        (zipped(b"x", method=zipfile.ZIP_LZMA), "another method"),
        (b"\xfd7zXZ\0rest", "xz data is in a format that is not read"),
        (b"\x1f\x8b\x08" + b"\xff" * 50, "gzip data is damaged"),
        (bzipped(bzipped(bzipped(bzipped(bzipped(b"x"))))), "more than 4 times over"),
    ],
    ids=range(7),
)
def test_refusals_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"input\.dat: .*{cause}"):
        read(content, Tally())


def test_what_is_no_file(tmp_path):
    (tmp_path / "plain").write_text("x")
    cases = {"missing": "no such file", ".": "is a directory", "plain/below": "cannot be read"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        cases["pipe"] = "is a pipe"
    for name, cause in cases.items():
        with pytest.raises(InputError, match=cause):
            next(read_chunks(tmp_path / name))


@pytest.mark.parametrize(("pack", "cause"), [(bytes, "larger than the limit"), (gzip.compress, "unpacks to more")])
def test_the_limit_on_size(read, monkeypatch, pack, cause):
    monkeypatch.setattr(files, "MAX_BYTES", len(CONTENT) - 1)
    with pytest.raises(InputError, match=cause):
        read(pack(CONTENT))


CAPPED = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (400 << 20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (10,) * 2)
from ppprtk.diagnostics import InputError
from ppprtk.sources.files import read_lines
try:
    for line in read_lines(pathlib.Path(sys.argv[1])):
        pass
except InputError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
@pytest.mark.parametrize(
    "bomb",
    [
        lambda: gzip.compress(gzip.compress(bytes(1 << 22)) * 5000),
        lambda: bzipped(bytes(1 << 22)) * 5000,
        lambda: zipped(gzip.compress(bytes(1 << 22)) * 5000),
        lambda: ncompress.compress(bzipped(bytes(1 << 22)) * 5000),
    ],
    ids=["gzip", "bzip2", "zip", "compress"],
)
def test_twenty_gibibytes_of_nothing_are_refused_under_a_cap_on_memory_and_time(tmp_path, bomb):
    (tmp_path / "bomb").write_bytes(bomb())
    result = subprocess.run(
        [sys.executable, "-c", CAPPED, tmp_path / "bomb"], capture_output=True, text=True, timeout=120
    )
    assert "more than the limit of 200 times its size" in result.stdout, result.stderr


def test_stopping_early_ends_the_unpacker(tmp_path, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *given, **named: started.append(start(*given, **named)) or started[0]
    )
    (tmp_path / "a").write_bytes(ncompress.compress(CONTENT * 5))
    chunks = read_chunks(tmp_path / "a")
    assert CONTENT.startswith(next(chunks))
    chunks.close()
    assert started[0].returncode is not None


ARCHIVES = [gzip.compress(RINEX, mtime=0), bzipped(RINEX), zipped(RINEX), ncompress.compress(RINEX)]


@settings(max_examples=80)
@given(content=st.sampled_from([*ARCHIVES, hatanaka.rnx2crx(RINEX)]).flatmap(damaged))
def test_damaged_archives_give_bytes_or_an_input_error(read, content):
    try:
        assert read(content, Tally())
    except InputError as error:
        assert "input.dat" in str(error)


@pytest.mark.parametrize("line", [b"\n", b"\r", b"G01  23456789.123\n", b"\0"])
def test_a_file_past_a_limit_is_refused_before_its_reader_has_had_much_of_it(line, tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(line * ((2 << 20) // len(line))) * 400)
    delivered = 0
    with pytest.raises(InputError, match=r"limit|next to nothing"):
        for chunk in read_chunks(tmp_path / "a.gz"):
            delivered += len(chunk)
    assert delivered < 2 << 20


def test_kinds_of_file_that_are_small_have_their_own_limit(tmp_path):
    (tmp_path / "a").write_bytes(b"#" * (1 << 20) + b"\n")
    with pytest.raises(InputError, match="larger than 1 MiB, the limit for settings"):
        files.read_small(tmp_path / "a", "settings", 1)


@pytest.mark.parametrize("name", ["forest-2330/base.crx.gz", "drive-hongkong/rover.crx.gz", "made"])
def test_our_own_unpacker_of_compact_rinex_agrees_with_hatanakas(name, request):
    if name == "made":
        texts = [RINEX]
    else:
        data = request.getfixturevalue("data")
        texts = [hatanaka.decompress(data / name), *map(hatanaka.decompress, sorted(data.glob("rinex/*.[01]?o"))[:3])]
    for packed in map(hatanaka.rnx2crx, texts):
        ours, theirs = b"".join(expanded([packed])), hatanaka.crx2rnx(packed)
        assert re.sub(rb"(?<=[ -])0\.", b".", ours).split() == re.sub(rb"(?<=[ -])0\.", b".", theirs).split()


def test_compact_rinex_is_read_without_the_hatanaka_package(read, monkeypatch):
    packed = hatanaka.rnx2crx(RINEX)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert read(packed) == RINEX
    tally = Tally()
    assert RINEX.startswith(read(packed[: len(packed) * 2 // 3], tally)) and tally.warnings
