"""Addresses, and the failures of casters that no real one shows on demand."""

import base64
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.diagnostics import InputError
from ppprtk.sources.live import inbox, ntrip
from ppprtk.sources.live.address import parse_listener, parse_sources
from ppprtk.sources.live.inbox import Inbox
from tests.live.helper import PASSWORD, Listener, read_until, until

DATA = bytes(range(255, 0, -1)) + b"\r\n\r\n0\r\n"


def test_addresses():
    texts = [f"ntrip://me%40home:{PASSWORD}@[::1]/M", "serial:///dev/ttyACM0?baud=9600", "NTRIPS://you@host/N?pause=30"]
    receiver, first, second = parse_sources(texts, {"PPPRTK_NTRIP_PASSWORD": "other"})
    assert (receiver.path, receiver.baud) == ("/dev/ttyACM0", 9600)
    assert (first.name, first.login, first.pause_s) == ("ntrip://[::1]:2101/M", ("me@home", PASSWORD), 10)
    assert (second.name, second.login, second.pause_s) == ("ntrips://host:443/N", ("you", "other"), 30)
    assert PASSWORD not in repr(first)
    assert [parse_listener(text).host for text in ("tcp://:5000", "tcp://0.0.0.0:5000")] == ["127.0.0.1", "0.0.0.0"]


@pytest.mark.parametrize(
    "text",
    [
        "ntrip://me:secret/M",
        "ntrip:/me:secret@host/M",
        "http://me:secret@host/M",
        "tcp://me:secret@host:1",
        "ntrip://me:secret@host",
        "ntrip://me:secret@host:99999/M",
        "ntrip://me:secret@host/M\r\nX: y",
        "ntrip://host/M?password=secret",
        "serial://COM3?baud=secret",
        "tcp://:5000",
    ],
)
def test_a_mistyped_source_is_named_by_its_place_alone(text):
    with pytest.raises(InputError, match="source 2: ") as error:
        parse_sources(["-", text], {})
    assert "secret" not in str(error.value)


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=6), st.integers(1, 30))
def test_chunks_however_they_are_cut(chunks, step):
    coded = b"".join(b"%X;x=y\r\n%s\r\n" % (len(chunk), chunk) for chunk in chunks) + b"0\r\n\r\n"
    decoder = ntrip.Chunks()
    assert b"".join(decoder.feed(coded[at : at + step]) for at in range(0, len(coded), step)) == b"".join(chunks)
    assert decoder.ended


class Gathered:
    def __init__(self, box):
        self.inbox, self.data, self.notices = box, b"", []

    def until(self, condition):
        def step():
            post = self.inbox.take()
            self.data += b"".join(data for _, data in post.pieces)
            self.notices += post.notices
            return condition()

        until(step)


@contextmanager
def caster(scheme="ntrip", options="pause=0.01"):
    with Listener() as listener:
        source = f"{scheme}://me:{PASSWORD}@127.0.0.1:{listener.port}/M?{options}"
        with closing(Inbox(parse_sources([source], {}))) as box:
            yield listener, Gathered(box)


def answer(listener, text):
    connection = listener.accept()
    request = read_until(connection, b"\r\n\r\n")
    connection.sendall(text)
    return connection, request


@pytest.mark.parametrize(
    "text",
    [
        b"ICY 200 OK\r\n" + DATA,
        b"ICY 200 OK\r\n\r\n" + DATA,
        b"ICY 200 OK\r\nServer: x\r\nDate: y\r\n\r\n" + DATA,
        b"HTTP/1.1 200 OKNtrip-Version: Ntrip/2.0\r\n\r\n" + DATA,
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n\r\n6\r\n%s\r\n100\r\n%s\r\n" % (DATA[:6], DATA[6:]),
    ],
    ids=range(5),
)
def test_every_kind_of_answer_gives_the_data_alone(text):
    with caster() as (listener, got):
        connection, request = answer(listener, b"")
        for at in range(0, len(text), 11):
            connection.sendall(text[at : at + 11])
            time.sleep(0.001)
        got.until(lambda: len(got.data) >= len(DATA))
    assert got.data == DATA
    login = b"Authorization: Basic " + base64.b64encode(f"me:{PASSWORD}".encode())
    for line in (b"Host: 127.0.0.1:%d" % listener.port, b"Ntrip-Version: Ntrip/2.0", b"User-Agent: NTRIP ", login):
        assert b"\r\n" + line in request


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"HTTP/1.0 401 No " + PASSWORD.encode() + b"\r\n\r\n", "refuses the user or the password"),
        (b"ERROR - Bad Password\r\n", "refuses the user or the password"),
        (b"SOURCETABLE 200 OK\r\n\r\n", "no mount point M"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n", "no mount point M"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n", "web page"),
        (b"HTTP/1.1 302 Found\r\nLocation: /N\r\n\r\n", "status 302"),
        (DATA, "does not answer as a caster"),
        (bytes(20_000), "does not answer as a caster"),
    ],
    ids=range(8),
)
def test_a_refusal_at_the_start_ends_the_run(text, message):
    with caster() as (listener, got), pytest.raises(InputError, match=message) as error:
        answer(listener, text)
        got.until(lambda: False)
    assert PASSWORD not in str(error.value)


def test_tls_on_a_plain_port():
    with caster("ntrips") as (listener, got), pytest.raises(InputError, match="does not speak TLS"):
        listener.accept().sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        got.until(lambda: False)


def test_a_stall_a_hang_up_and_a_later_refusal_are_retried_with_growing_pauses():
    with caster(options="pause=0.05&timeout=1") as (listener, got):
        answer(listener, b"ICY 200 OK\r\n" + DATA)  # and then nothing
        answer(listener, b"ICY 200 OK\r\n" + DATA)[0].close()
        answer(listener, b"SOURCETABLE 200 OK\r\n")
        refused_s = time.monotonic()
        answer(listener, b"ICY 200 OK\r\n" + DATA)
        assert time.monotonic() - refused_s > 0.15
        got.until(lambda: got.data == 3 * DATA)
    assert [notice.partition("/M: ")[2] for notice in got.notices if "again" in notice][:3] == [
        "nothing has come for 1 s; trying again in 0.05 s",
        "the other side hung up; trying again in 0.1 s",
        "the caster has no mount point M; mind capitals; trying again in 0.2 s",
    ]


def test_the_position_is_sent_as_soon_as_there_is_one_and_then_regularly(monkeypatch):
    monkeypatch.setattr(ntrip, "GGA_EVERY_S", 0.05)
    with caster() as (listener, got):
        connection, request = answer(listener, b"ICY 200 OK\r\n")
        got.inbox.gga = b"$GPGGA,first\r\n"
        assert b"GGA" not in request and [read_until(connection, b"\n") for _ in "12"] == [got.inbox.gga] * 2
        got.inbox.gga = b"$GPGGA,later\r\n"
        read_until(connection, got.inbox.gga)
        connection.close()
        assert b"Ntrip-GGA: $GPGGA,later\r\n" in answer(listener, b"")[1]


def test_a_flood_is_held_back_and_holds_up_no_other_source(monkeypatch):
    monkeypatch.setattr(inbox, "_MOST_WAITING_BYTES", 10_000)
    with ThreadPoolExecutor() as pool, Listener() as flood, Listener() as quiet:
        addresses = parse_sources([f"tcp://127.0.0.1:{one.port}" for one in (flood, quiet)], {})
        with closing(Inbox(addresses)) as box:
            pool.submit(flood.accept().sendall, bytes(64 << 20))
            quiet.accept().sendall(b"hello")
            until(lambda: (1, b"hello") in box.take().pieces)
            assert len(box._waiting[0]) < 100_000
