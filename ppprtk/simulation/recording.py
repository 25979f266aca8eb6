"""A simulation as the files that a user would have."""

from hashlib import blake2b
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ppprtk.formats.b2b import encoder as b2b
from ppprtk.formats.l6 import encoder as l6
from ppprtk.formats.rinex import encoder as rinex
from ppprtk.formats.rtcm.ssr import encoder as igs_ssr
from ppprtk.formats.sbp import encoder as sbp
from ppprtk.formats.spartn import encoder as spartn
from ppprtk.gnss.frames import enu_axes, from_enu, to_geodetic
from ppprtk.gnss.time import SECOND_NS, to_week
from ppprtk.results.files import save
from ppprtk.results.solution import geodetic_deg
from ppprtk.simulation import antennas
from ppprtk.simulation.receiver_log import receiver_log
from ppprtk.simulation.scenario import Format, Receiver, Scenario
from ppprtk.simulation.simulator import Simulation
from ppprtk.simulation.true_orbits import sp3_lines
from ppprtk.simulation.world import World
from ppprtk.wire.atomic import write_bytes, write_text

_SHUTTER_S = 2.137
_CAMERA_M = (0.04, 0.19)  # ahead of the antenna, and below it
_CORRECTION_SUFFIXES = {"clas": "l6", "spartn": "spartn", "igs-ssr": "rtcm3", "sbp": "sbp", "b2b": "txt"}


class Recording(NamedTuple):
    observations: Path
    nav: Path
    """The same file as the observations for SBP."""
    corrections: Path
    truth: Path
    antex: Path
    key_file: Path | None
    log: Path | None = None
    """The receiver's own, which holds what the first three do."""

    @classmethod
    def named(cls, name: Format, folder: Path, receiver: Receiver | None = None) -> "Recording":
        """Where a format's files go."""
        observations, nav = ("rover.sbp",) * 2 if name == "sbp" else ("rover.obs", "broadcast.nav")
        names = observations, nav, f"corrections.{_CORRECTION_SUFFIXES[name]}", "truth.csv", "antennas.atx"
        optional = "key.txt" if name == "spartn" else None, receiver and f"rover.{receiver}"
        return cls._make(each and folder / each for each in (*names, *optional))

    def from_log(self) -> "Recording":
        """With the receiver's log, if there is one, as all three inputs."""
        return self._replace(observations=self.log, nav=self.log, corrections=self.log) if self.log else self

    @property
    def settings(self) -> dict[str, Any]:
        """What solving needs beyond the three inputs. SBP and UBX do not name the antenna."""
        antenna = antennas.RECEIVER.name if self.observations.suffix in (".sbp", ".ubx") else None
        values = {"antex": self.antex, "antenna": antenna, "key_file": self.key_file}
        return {name: value for name, value in values.items() if value}


def write_recording(scenario: Scenario, folder: Path) -> Recording:
    """Write into an existing folder, over any files of the same names."""
    simulation, files = Simulation(scenario), Recording.named(scenario.format, folder, scenario.receiver)
    if scenario.format == "sbp":
        frames = sbp.encode_navigation(simulation.navigation()), sbp.encode_observations(simulation.observations())
        write_bytes(files.observations, chain(*frames))
    else:
        comments = [f"Simulated by ppprtk from seed {scenario.seed}."]
        write_bytes(files.observations, rinex.encode_observations(simulation.observations(), comments))
        write_bytes(files.nav, rinex.encode_navigation(simulation.navigation(), comments))
    if files.key_file:
        _write_protected(simulation, files.corrections, files.key_file)
    else:
        encoders = {"clas": l6.encode, "igs-ssr": igs_ssr.encode, "sbp": sbp.encode_corrections, "b2b": b2b.encode}
        write_bytes(files.corrections, encoders[scenario.format](simulation.corrections()))
    if files.log:
        write_bytes(files.log, receiver_log(simulation))
    write_text(files.antex, antennas.encode_antex(simulation.world.constellation.sats))
    save(simulation.truth(), files.truth)
    return files


def write_true_orbits(scenario: Scenario, path: Path) -> None:
    write_text(path, sp3_lines(World(scenario)))


def write_camera_marks(scenario: Scenario, path: Path) -> None:
    """As DJI's .MRK, for a camera below the antenna and ahead of it. Its positions are the sensor's true ones."""
    trajectory = Simulation(scenario).world.trajectory
    time_s = np.arange(_SHUTTER_S, scenario.duration_s - _SHUTTER_S, _SHUTTER_S)
    pose = trajectory.pose(time_s)
    ahead_m, down_m = _CAMERA_M
    lever_enu_m = np.column_stack([np.sin(pose.heading_rad), np.cos(pose.heading_rad), 0 * time_s]) * ahead_m - [
        0,
        0,
        down_m,
    ]
    axes = enu_axes(*to_geodetic(pose.position_ecef_m)[:2])
    places = geodetic_deg(pose.position_ecef_m + from_enu(lever_enu_m, axes))
    lines = []
    for number, (elapsed_s, (east, north, up), place) in enumerate(
        zip(time_s, 1000 * lever_enu_m, places, strict=True), 1
    ):
        week, tow_s = to_week(scenario.start_ns + round(elapsed_s * SECOND_NS))
        lever = f"{north:6.0f},N\t{east:6.0f},E\t{-up:6.0f},V"
        sensor = "{:.8f},Lat\t{:.8f},Lon\t{:.3f},Ellh".format(*place)
        lines.append(f"{number}\t{tow_s:.6f}\t[{week}]\t{lever}\t{sensor}\t0.000000, 0.000000, 0.000000\t50,Q\n")
    write_text(path, lines)


def _write_protected(simulation: Simulation, corrections: Path, key_file: Path) -> None:
    """SPARTN, encrypted and signed with keys that follow from the seed and so protect nothing."""
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    secret = blake2b(str(simulation.world.scenario.seed).encode(), digest_size=48).digest()
    key, signer = secret[:16], Ed25519PrivateKey.from_private_bytes(secret[16:])
    public = signer.public_key().public_bytes_raw()
    write_text(key_file, ["# For the simulated stream only.\n", f"key {key.hex()}\n", f"public {public.hex()}\n"])
    write_bytes(corrections, spartn.encode(simulation.corrections(), key, sign=signer.sign))
