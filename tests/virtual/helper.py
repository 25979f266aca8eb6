"""Virtual stations of the real recordings, and RTKLIB as their judge."""

import subprocess

import numpy as np

import ppprtk
from ppprtk.gnss import frames
from ppprtk.run.supply import Supply
from ppprtk.run.virtual.job import Files, VirtualJob, interval_ns
from ppprtk.settings import make_settings
from tests.live.helper import program

CLAS = "clas-static/SEPT078M.21P", "clas-static/2021078M.l6"
CLAS_ROVER, CLAS_TRUTH = "clas-static/SEPT078M.21O", (-3962108.673, 3381309.574, 3668678.638)
CLAS_STATION = (-3962238.5, 3381157.5, 3668678.6)  # 200 m east
SPARTN = "spartn-us-20200317/Aux20200317062038.raw", "spartn-us-20200317/SPARTN20200317062037.raw"
SPARTN_ROVER = "spartn-us-20200317/SLIB_770_20200317062130.rxo"
SPARTN_TRUTH, SPARTN_STATION = (-2705297.408, -4283455.631, 3861823.955), (-2705127.0, -4283563.0, 3861824.0)


def text(point):
    return ",".join(map(str, point))


def station(files, point, *outputs, interval_s=1, level=4, **settings):
    """As `ppprtk vrs` writes it, but in this process."""
    supply = Supply(list(files), [], [], make_settings(settings))
    supply.load_ephemerides()
    job, pieces = VirtualJob(supply, interval_ns(interval_s), level), {path: [] for path in outputs}
    job.write(tuple(point), Files([(path, own.append) for path, own in pieces.items()]))
    for path, own in pieces.items():
        path.write_bytes(b"".join(own))
    return job


def cells(*files, near=None):
    """By (second, satellite, signal): the code, phase, Doppler and flags."""
    return {
        (int(epoch.time_ns[0]) / 1e9, *channel): values
        for epoch in ppprtk.read_epochs(files, near=near)
        for channel, *values in zip(
            epoch.channels, epoch.code_m[0], epoch.phase_cycles[0], epoch.doppler_hz[0], epoch.flags[0], strict=True
        )
        if np.isfinite(values[0])
    }


def converted(rtcm, day):
    """Its observations and ephemerides, as RTKLIB decodes them."""
    obs, nav = rtcm.with_suffix(".convbin.obs"), rtcm.with_suffix(".convbin.nav")
    options = "-r", "rtcm3", "-tr", day, "09:00:00", "-v", "3.04", "-od", "-o", obs, "-n", nav
    subprocess.run([program("convbin"), *options, rtcm], capture_output=True, check=True, timeout=120)
    return obs, nav


def judged(truth, point, *arguments):
    """How many epochs RTKLIB fixes, and how many of those wrongly."""
    command = [program("rnx2rtkp"), "-p", "2", "-f", "2", "-e", "-r", *map(str, point), *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout.splitlines()
    rows = np.array([line.split()[2:6] for line in lines if not line.startswith("%")], dtype=float)
    east, north, up = ((rows[rows[:, 3] == 1, :3] - truth) @ frames.enu_axes(*frames.to_geodetic(truth)[:2]).T).T
    return len(up), int(((np.hypot(east, north) > 0.2) | (np.abs(up) > 0.4)).sum())
