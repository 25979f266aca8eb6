"""`ppprtk live` among other people's programs."""

import datetime
import ipaddress
import json
import os
import signal
from contextlib import ExitStack

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.cli.helper import flags, run, simulate
from tests.live import helper
from tests.live.helper import Listener, Live, assert_as_from_files, connect, free_port, running, setting_flags


def refusal(folder, source, **environment):
    done = run(folder, "live", source, env=os.environ | environment)
    assert done.returncode == 2 and "Traceback" not in done.stderr and "wrong-word" not in done.stderr
    return done.stderr


def through(live, upstream, files):
    """The caster passes the corrections on; then the epochs come."""
    live.wait(lambda: ": connected" in live.said)
    upstream.sendall(corrections := files.corrections.read_bytes())
    live.wait_for_bytes(1, len(corrections))
    assert_as_from_files(live.end(files.observations.read_bytes()), files)
    assert live.recorded(1) == corrections


def test_encrypted_spartn_from_rtklibs_caster(tmp_path, request):
    helper.program("str2str")
    if helper.ran_in_own_network(request):  # it listens on every address
        return
    files, port = simulate(tmp_path, format="spartn"), free_port()
    caster = f"ntripc://me:right-word@:{port}/TEST:test;SPARTN"
    with Listener() as feed, running("str2str", "-in", f"tcpcli://127.0.0.1:{feed.port}", "-out", caster):
        upstream = feed.accept()
        connect(port).close()
        assert "refuses the user or the password" in refusal(tmp_path, f"ntrip://me:wrong-word@127.0.0.1:{port}/TEST")
        assert "no mount point OTHER" in refusal(tmp_path, f"ntrip://me:wrong-word@127.0.0.1:{port}/OTHER")
        sources, secret = ("-", f"ntrip://me@127.0.0.1:{port}/TEST"), {"PPPRTK_NTRIP_PASSWORD": "right-word"}
        with Live(tmp_path, *sources, *setting_flags(files), environment=secret) as live:
            through(live, upstream, files)


def certificate(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    hosts = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    pem = serialization.Encoding.PEM
    public = builder.add_extension(hosts, False).sign(key, hashes.SHA256()).public_bytes(pem)
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "caster.pem").write_bytes(public + private)
    return folder / "caster.pem"


def nginx_configuration(folder, port, caster_port, pem):
    temporary = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"""daemon off; master_process off; pid {folder}/nginx.pid; events {{}}
        http {{ access_log off; {temporary} server {{
            listen 127.0.0.1:{port} ssl; ssl_certificate {pem}; ssl_certificate_key {pem};
            location / {{ proxy_pass http://127.0.0.1:{caster_port}; proxy_http_version 1.1; proxy_buffering off; }}
        }} }}"""
    )
    return folder / "nginx.conf"


def test_ntrip_2_with_tls_and_chunks(tmp_path):
    """pygnssutils' caster, behind nginx."""
    files, pem = simulate(tmp_path, format="igs-ssr"), certificate(tmp_path)
    with Listener() as feed, ExitStack() as servers:
        inner, options = free_port(), ("--timeout", helper.SOON_S, "--ntripuser", "me", "--ntrippassword", "right-word")
        servers.enter_context(
            running("gnssserver", "-H", "127.0.0.1", "-O", inner, "-N", 1, "-S", f"127.0.0.1:{feed.port}", *options)
        )
        upstream = feed.accept()
        upstream.sendall(b"\0")  # it listens only once its own source has sent something
        connect(inner).close()
        port = free_port()
        servers.enter_context(running("nginx", "-e", "stderr", "-c", nginx_configuration(tmp_path, port, inner, pem)))
        connect(port).close()
        trusting, wrong = {"SSL_CERT_FILE": str(pem)}, f"me:wrong-word@127.0.0.1:{port}/pygnssutils"
        right = f"me:right-word@127.0.0.1:{port}/pygnssutils"
        assert "certificate cannot be trusted" in refusal(tmp_path, f"ntrips://{right}")
        assert "mismatch" in refusal(tmp_path, f"ntrips://{right}".replace("127.0.0.1", "localhost"), **trusting)
        assert "refuses the user or the password" in refusal(tmp_path, f"ntrips://{wrong}", **trusting)
        assert "no mount point pygnssutils2" in refusal(tmp_path, f"ntrips://{right}2", **trusting)
        assert "give ntrips://" in refusal(tmp_path, f"ntrip://{wrong}")
        with Live(tmp_path, "-", f"ntrips://{right}", *setting_flags(files), environment=trusting) as live:
            through(live, upstream, files)


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
def test_a_serial_port_in_and_the_status_on_a_terminal(tmp_path):
    files, (receiver, port), (screen, terminal) = simulate(tmp_path), os.openpty(), os.openpty()
    os.set_blocking(screen, False)
    shown = bytearray()

    def shows(text):
        try:
            shown.extend(os.read(screen, 1 << 16))
        except BlockingIOError:
            return text in shown

    with ExitStack() as stack:
        for descriptor in (receiver, port, screen, terminal):
            stack.callback(os.close, descriptor)
        source = f"serial://{os.ttyname(port)}?baud=460800"
        live = stack.enter_context(Live(tmp_path, source, *flags(files), stderr=terminal))
        live.wait(lambda: shows(b": connected"))
        for count, epoch in enumerate(helper.epochs_of(files), 1):
            while epoch:
                epoch = epoch[os.write(receiver, epoch) :]
            live.wait_for_rows(count)  # before a byte of the next
        live.wait(lambda: shows(b"01:00:19  f"))
        assert all(word in shown for word in (b" satellites", b"sigma ENU 0.", b"age "))
        live.process.send_signal(signal.SIGINT)
        assert live.process.wait(helper.SOON_S) == 130
        helper.until(lambda: shows(b"20, 2025-04-15T01:00:00 to"))
    assert_as_from_files(live.track(), files)


def test_gpsd_reads_the_served_nmea(tmp_path, request):
    helper.program("gpsd")
    if helper.ran_in_own_network(request):  # it would offer the simulated time to this computer's clock
        return
    files, port = simulate(tmp_path), free_port()
    first, *epochs = helper.epochs_of(files)
    with Live(tmp_path, "-", *flags(files), "--serve", f"tcp://:{port}") as live:
        connect(port).close()
        gpsd_port = free_port()
        with running("gpsd", "-N", "-n", "-b", "-S", gpsd_port, f"tcp://127.0.0.1:{port}"), connect(gpsd_port) as watch:
            watch.sendall(b'?WATCH={"enable":true,"json":true};\n')
            helper.read_until(watch, b'"class":"WATCH"')
            helper.read_until(watch, b"\n")
            track, reports = live.end(first + b"".join(epochs)), []
            for _ in range(200):
                reports.append(json.loads(helper.read_until(watch, b"\n")))
                if reports[-1].get("time") == "2025-04-15T01:00:00.000Z" and "altHAE" in reports[-1]:
                    break
    found, row = reports[-1], 18  # UTC is so many seconds behind
    assert [found["lat"], found["lon"]] == pytest.approx(track.geodetic[row, :2], abs=3e-9, rel=0)
    assert found["altHAE"] == pytest.approx(track.geodetic[row, 2], abs=1e-3)
    assert (found["mode"], found["status"]) == (3, {2: 4, 3: 3}[track.status[row]])
