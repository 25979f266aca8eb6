"""Each gives one message that says what is wrong and what to supply, and exit status 2."""

import gc
import re
import signal
import sys

import pytest

from ppprtk.cli.main import main
from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.spartn import frames as spartn
from ppprtk.formats.spartn.cipher import Cipher
from ppprtk.formats.spartn.time_tags import dating
from ppprtk.results.files import load
from ppprtk.results.solution import Status
from ppprtk.wire.reading import Reading
from tests.faults.recordings import CLAS, SPARTN, files
from tests.formats.spartn.logs import KEY, frames_of
from tests.formats.whole import l6_archive_frames


@pytest.fixture
def run(monkeypatch, capsys):
    """The command, in this process: its exit status and its standard error."""
    for module, name in ((gc, "freeze"), (gc, "set_threshold"), (signal, "signal")):
        monkeypatch.setattr(module, name, lambda *_: None)
    monkeypatch.delenv("PPPRTK_KEYS", raising=False)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["ppprtk", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().err

    return command


@pytest.fixture
def refusal(run, data, tmp_path):
    def solve(case, *flags, **changes):
        given = {name: data / getattr(case, name) for name in ("observations", "nav", "corrections")} | changes
        inputs = [word for name in ("nav", "corrections") if given[name] for word in (f"--{name}", given[name])]
        output = tmp_path / "solution.csv"
        status, message = run("solve", given["observations"], *inputs, "--end", case.end, "-o", output, *flags)
        assert (status, message.count("\n"), output.exists()) == (2, 1, False), message
        return message

    return solve


SHORT = CLAS._replace(end="2021-03-19T12:00:20")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"observations": "absent.obs"}, r"absent.obs: no such file"),
        ({"corrections": "absent.l6"}, r"absent.l6: no such file"),
        ({"corrections": "clas-car/truth.csv"}, r"truth.csv: it holds positions, not measurements"),
        ({"nav": "antex/igs14-extract.atx"}, r"extract.atx: it holds .* give it with --antex"),
        ({"nav": CLAS.corrections}, r"l6: QZSS L6 cannot be given with --nav; give it with --corrections"),
        ({"nav": None}, r"no ephemerides in .* with --nav"),
        ({"nav": "clas-car/SEPT2650.21P"}, r"ephemerides \(2021-09-22.* not for the observations \(2021-03-19.*--nav"),
        ({"corrections": "clas-l6/2022001A.l6"}, r"001A.l6: .* do not overlap .* Supply .* for 2021-03-19T12:00:00"),
        ({"corrections": SPARTN.corrections}, r"raw: its corrections \(2020-03-17.* do not overlap"),
    ],
)
def test_wrong_files(changes, expected, refusal, data):
    assert re.search(expected, refusal(SHORT, **{name: path and data / path for name, path in changes.items()}))


def moved_to(data, name, second_of_week):
    """Two minutes of a CLAS log, with the masks' hour of the week replaced."""
    sent = list(l6_archive_frames([(data / name).read_bytes()[:30_000]], Tally()))
    shift = l6.DATA_BITS - 36
    for second in range(0, 120, 30):
        change = (sent[second].data >> shift) % (1 << 20) ^ (second_of_week + second)
        sent[second] = sent[second]._replace(data=sent[second].data ^ change << shift)
    return l6.encode(sent)


def test_a_log_of_another_week(refusal, data, tmp_path):
    (path,) = files(tmp_path, moved_to(data, "clas-car/2021265G.l6", 475_200))
    assert re.search(r"part0: .* probably a log of another week; supply", refusal(SHORT, corrections=path))


def test_a_receiver_outside_the_coverage(refusal, data, tmp_path):
    """A receiver in California with CLAS for its time."""
    log = (data / "clas-car/2021265G.l6").read_bytes()[250 * 1260 :][:30_000]
    sent = list(l6_archive_frames([log], Tally()))
    for second in range(0, 120, 30):
        sent[second] = sent[second]._replace(data=sent[second].data - (86_400 << l6.DATA_BITS - 36))
    (path,) = files(tmp_path, l6.encode(sent))
    message = refusal(SPARTN._replace(end="2020-03-17T06:22:30"), corrections=path)
    assert re.search(r"part0: the receiver is outside its coverage; supply", message)


@pytest.fixture
def encrypted(data, tmp_path):
    """The real SPARTN log, under a key of ours."""
    log = b""
    for number, item in enumerate(dating(Reading("log")).over(frames_of(SPARTN.log(data)))):
        frame = item.frame._replace(encrypted=True, sequence=number % 64)
        log += spartn.encode(frame._replace(payload=Cipher(0, KEY).apply(frame, item.tag_s)))
    return files(tmp_path, log, KEY.hex().encode(), KEY[::-1].hex().encode())


def test_a_missing_key_a_wrong_one_and_the_right_one(encrypted, refusal, data):
    log, right, wrong = encrypted
    assert re.search(r"part0: .* key is missing: give it with --key-file", refusal(SPARTN, corrections=log))
    message = refusal(SPARTN, "--key-file", wrong, corrections=log)
    assert "The key is wrong" in message
    assert KEY[::-1].hex() not in message
    assert (SPARTN.solve(data, corrections=log, key_file=right).status == Status.FIXED).all()


def test_without_corrections_the_status_is_1(run, data, tmp_path):
    status, message = run("solve", data / CLAS.observations, "--nav", data / CLAS.nav, "--end", SHORT.end)
    assert status == 1
    assert "give --corrections" in " ".join(message.split())


def test_clas_fixes_with_ephemerides_that_went_through_bpp(run, data, tmp_path):
    assistance, output = tmp_path / "assistance.bpp", tmp_path / "solution.csv"
    assert run("convert", data / CLAS.nav, "-o", assistance)[0] == 0
    inputs = data / CLAS.observations, "--nav", assistance, "--corrections", data / CLAS.corrections
    assert run("solve", *inputs, "--end", CLAS.end, "-o", output)[0] == 0
    solution = load(output)
    assert (solution.status == Status.FIXED).mean() > 0.9
    assert CLAS.has_no_wrong_fix(solution)
    assert {sat[0] for sat in solution.summary.satellites} == {"G", "J"}
    coarse = solution.summary.dropped["ephemeris too coarsely encoded for precise corrections"]
    assert {sat[0] for sat in coarse} == {"E"}
