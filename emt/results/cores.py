"""Which cores of a run saturate, and the measures that tell how."""

import math
from functools import cached_property
from typing import NamedTuple

from emt import units
from emt.results.peaks import peaks_of
from emt.results.result import show
from emt.results.simulated import Simulated

_MOST_LISTED = 12
_ERROR = 0.1  # of its current; protection classes allow no more


class Limb(NamedTuple):
    name: str
    phase: str
    flux: str
    saturation: str
    error: str  # the time until a current transformer has lost a tenth; empty for any other

    @property
    def measures(self) -> list[str]:
        return list(filter(None, self[2:]))


class Cores:
    def __init__(self, run: Simulated | None) -> None:
        self._run = run

    @cached_property
    def all(self) -> list[str]:
        """The components that saturate, the deepest first, and any that measure and do not."""
        run = self._run
        if not (run and run.model.circuit.cores):
            return []
        knees, depths = run.model.wiring.knees, dict[str, float]()
        fluxes = [signal for name in knees for signal in run.catalogue.signals(f"{name}.flux")]
        peaks = peaks_of(run, [flux.name for flux in fluxes])
        for flux in fluxes:
            name = flux.owner
            depths[name] = max(depths.get(name, 0.0), peaks[flux.name] / knees[name])
        found = (name for name in knees if depths[name] >= 1 or run.case[name].reads())
        return sorted(found, key=lambda name: -round(depths[name], 6))

    @property
    def listed(self) -> list[str]:
        return self.all[:_MOST_LISTED]

    def limbs(self, name: str) -> list[Limb]:
        run = self._run
        assert run
        amplitude = run.amplitude(run.catalogue.signals(f"{name}.i")[0], run.origin)
        level = f"{_ERROR * amplitude:.3g}A" if run.case[name].reads() and amplitude > 0 else ""
        phases = (flux.phase for flux in run.catalogue.signals(f"{name}.flux"))
        return [
            Limb(
                name + ending,
                phase,
                f"{name}.flux{ending}.peak",
                f"{name}.i{ending}.saturation_time",
                level and f"{name}.i_exciting{ending}.time_to@{level}",
            )
            for phase, ending in ((phase, phase and f".{phase}") for phase in phases)
        ]

    def error_before(self, name: str, knee: float) -> str:
        """Return a sentence to add, if a current transformer is a tenth off before this time."""
        run = self._run
        assert run
        limbs = [limb for limb in self.limbs(name) if limb.error]
        times = (reading.value for reading in run.read(run.measures(limb.error for limb in limbs)))
        early = [(time, limb.name) for time, limb in zip(times, limbs, strict=True) if time < knee]
        if not early:
            return ""
        return (
            f" In this run, {min(early)[1]} is 10 % off after {show(min(early)[0], 's')} already."
        )

    def short_of_knee(self, name: str) -> str:
        """Describe a core whose flux stays below its knee, to follow its name.

        A current transformer with little secondary current loses all of it before it gets there.
        """
        run = self._run
        assert run
        names = [f"{name}.flux.peak", *filter(None, (limb.error for limb in self.limbs(name)))]
        flux, *times = (reading.value for reading in run.read(run.measures(names)))
        share = f"{units.at_most(100 * flux / run.model.wiring.knees[name])} %"
        if math.isfinite(time := min(filter(math.isfinite, times), default=math.inf)):
            return (
                f"saturates, though its flux stops at {share} of its knee: after "
                f"{units.show(time, 's', 3)}, its core takes a tenth of the AC amplitude"
            )
        return f"does not saturate in this run: its flux reaches {share} of its knee"
