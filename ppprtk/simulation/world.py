"""All that is true in a scenario, which the receiver measures and the service estimates."""

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.observations.block import Channel
from ppprtk.simulation.atmosphere import Atmosphere, sight
from ppprtk.simulation.chance import Chance
from ppprtk.simulation.constellation import Constellation
from ppprtk.simulation.scenario import SYSTEMS, Scenario
from ppprtk.simulation.services import service_of, start_deg
from ppprtk.simulation.trajectory import Trajectory

_SIGNALS = {
    "G": ("1C", "2W", "5Q"), "R": ("1C", "2C"), "E": ("1C", "5Q", "7Q"), "J": ("1C", "2L", "5Q"),
    "C": ("2I", "5P", "6I", "7I"),
}  # fmt: skip
_LOOK_EVERY_S = 120.0
_RISE_RAD = np.radians(1.0)  # more than a satellite climbs in half of that time


def _sends(sat: str, signal: str) -> bool:
    """Older GPS satellites lack L5. BeiDou's third generation has B2a where the second has B2I."""
    number = int(sat[1:])
    if sat[0] == "C" and signal in ("5P", "7I"):
        return (signal == "5P") == (number > 18)
    return sat[0] != "G" or signal != "5Q" or number % 3 > 0


class World:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.chance = scenario, Chance(scenario.seed)
        self.service = service_of(scenario.format, scenario.phase_biases)
        systems = scenario.systems or "".join(system for system in SYSTEMS if system in self.service.signals)
        self.constellation = Constellation(systems, scenario.start_ns, self.chance)
        self.atmosphere = Atmosphere(scenario, self.chance)
        self.trajectory = Trajectory(scenario.motion, start_deg(scenario, self.service.area), self.chance)

    def channels(self, sats: list[str]) -> list[Channel]:
        """What the receiver tracks: of a corrected system, only the corrected bands."""
        bands = {
            system: {each[0] for each in self.service.signals.get(system, own)} for system, own in _SIGNALS.items()
        }
        return [
            Channel(sat, "2L" if signal == "2W" and self.scenario.receiver == "ubx" else signal)
            for sat in sats
            for signal in _SIGNALS[sat[0]][: 1 if self.scenario.single_frequency else None]
            if signal[0] in bands[sat[0]] and _sends(sat, signal)
        ]

    def risen(self, time_ns: Ints, mask_rad: float) -> list[str]:
        """The satellites that may stand above a mask at some of the times."""
        first_s, last_s = self.scenario.elapsed_s(time_ns[[0, -1]])
        time_s: Floats = np.append(np.arange(first_s, last_s, _LOOK_EVERY_S), last_s)
        sats = self.constellation.sats
        states = self.constellation.predicted(sats, time_s[:, None])
        highest_rad = sight(self.trajectory.pose(time_s).position_ecef_m, states.position_m).elevation_rad.max(axis=0)
        return [
            sat for sat, elevation_rad in zip(sats, highest_rad, strict=True) if elevation_rad > mask_rad - _RISE_RAD
        ]
