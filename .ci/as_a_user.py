"""The demo, a batch and a live run, with Japanese names and piped output. .ci/run runs this on Windows, under Wine."""

import csv
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

PATIENCE_S = 900
EPOCHS = 30


def ppprtk(*words, given=b""):
    """Both outputs, which must be UTF-8 whatever the system's code page is."""
    command = [sys.executable, "-m", "ppprtk", *map(str, words)]
    done = subprocess.run(command, input=given, capture_output=True, cwd=folder, timeout=PATIENCE_S)
    out, err = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == 0 and "Traceback" not in err, (words, done.returncode, err)
    print("passed:", words[0], flush=True)
    return out, err


def rows(text):
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))


def serve(server, data):
    with server.accept()[0] as client:
        client.sendall(data)
        client.recv(1)  # until the run ends


folder = Path(tempfile.mkdtemp(prefix="測量 "))
demo = folder / "実演"
ppprtk("demo", "-o", demo)
assert (demo / "report.html").stat().st_size
header, *epochs = (demo / "rover.obs").read_bytes().split(b"\n>")
for name, own in (("移動局", epochs[:EPOCHS]), ("二日目", epochs[EPOCHS : 2 * EPOCHS])):
    (folder / f"{name}.obs").write_bytes(b"\n>".join([header, *own]) + b"\n")
nav, corrections, antex = (demo / name for name in ("broadcast.nav", "corrections.l6", "antennas.atx"))

assert "移動局.obs" in ppprtk("inspect", "移動局.obs")[0]
assert json.loads(ppprtk("inspect", "移動局.obs", "--json")[0])["epochs"] == EPOCHS

ppprtk("batch", "*.obs", nav, corrections, antex, "-o", "結果", "--jobs", 2)
table = rows((folder / "結果" / "figures.csv").read_text(encoding="utf-8-sig"))
assert {row["name"]: row["status"] for row in table} == {"移動局": "solved", "二日目": "solved"}, table

rover, flags = (folder / "移動局.obs").read_bytes(), ("--nav", nav, "--corrections", corrections, "--antex", antex)
piped = rows(ppprtk("live", "-", *flags, "--record", "記録", given=rover)[0])
assert len(piped) == EPOCHS and piped[-1]["status"] == "fixed", piped[-1]
with socket.create_server(("127.0.0.1", 0)) as server:
    threading.Thread(target=serve, args=(server, rover), daemon=True).start()
    source, end = f"tcp://127.0.0.1:{server.getsockname()[1]}", piped[-1]["time_gps"]
    nmea = ppprtk("live", source, *flags, "--end", end, "--format", "nmea")[0]
assert nmea.count("GGA,") == EPOCHS and "\r\r" not in nmea and nmea.endswith("\r\n")
shutil.rmtree(folder)
