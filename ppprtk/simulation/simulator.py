"""A scenario as streams of the records that the readers yield."""

from collections.abc import Iterator

import numpy as np

from ppprtk.corrections.records import Correction
from ppprtk.ephemeris.records import Navigation
from ppprtk.gnss import frames
from ppprtk.observations.block import Observations
from ppprtk.results.solution import Solution, Status, Summary
from ppprtk.simulation.broadcast import KLOBUCHAR, Broadcast
from ppprtk.simulation.provider import provide, span_ns
from ppprtk.simulation.receiver import observe
from ppprtk.simulation.scenario import Scenario
from ppprtk.simulation.world import World


class Simulation:
    """Each stream may be taken any number of times, in any order, and is the same each time."""

    def __init__(self, scenario: Scenario) -> None:
        self.world = World(scenario)
        cnav1 = "CNV1" in self.world.service.conventions.messages
        self._broadcast = Broadcast(self.world.constellation, *span_ns(self.world), self.world.chance, cnav1)

    def navigation(self) -> Iterator[Navigation]:
        yield KLOBUCHAR
        yield from self._broadcast.records()

    def observations(self) -> Iterator[Observations]:
        return observe(self.world)

    def corrections(self) -> Iterator[Correction]:
        return provide(self.world, self._broadcast)

    def truth(self) -> Solution:
        """The marker at every epoch, without the tides."""
        scenario, trajectory = self.world.scenario, self.world.trajectory
        truth = Solution.empty(scenario.time_ns(np.arange(scenario.epochs)))
        for block in truth.blocks():  # views of the whole
            time_s = scenario.elapsed_s(block.time_ns)
            block.position_ecef_m[:] = trajectory.pose(time_s).position_ecef_m
            axes = frames.enu_axes(*frames.to_geodetic(block.position_ecef_m)[:2])
            block.velocity_enu_m_s[:] = frames.to_enu(trajectory.velocity_ecef_m_s(time_s), axes)
        truth.status[:] = Status.FIXED
        truth.summary = Summary(program="ppprtk simulator", simulated=True)
        return truth
