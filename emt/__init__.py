"""Time-domain simulation of short circuits that strike in stages.

>>> import emt
>>> run = emt.simulate(emt.load("three_stage_fault"))
>>> round(run.measure("F.i.a.ku"), 3)
2.309

The names listed here are the public interface; the modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from emt.version import __version__

# Names are imported on first use, so that `emt --help` waits for neither numba nor Matplotlib.
_HOMES = {
    "case.description": "Case",
    "case.file": "load",
    "case.simulation": "Simulation",
    "components": (
        "Arrester Block Breaker Capacitor CapacitorBank Coil CurrentSource CurrentTransformer "
        "EarthingTransformer Fault Fuse Generator Impedance Inductor Inverter Line Load Meter "
        "Motor Reactor Relay Resistor SeriesCapacitor Source Switch ThreeWindingTransformer Tower "
        "Transformer VoltageSource"
    ),
    "errors": "EmtError EmtWarning InputError SimulationError",
    "formats.pandapower": "from_pandapower",
    "formats.reading": "read",
    "results.run": "Run simulate",
    "results.waveforms": "Waveforms",
    "studies.duty.study": "duty",
    "studies.duty.verdict": "Duty",
    "studies.earth_fault": "EarthFault earth_fault",
    "studies.phasors": "Phasors phasors",
    "studies.sample": "Sample sample",
    "studies.screen.result": "Screen",
    "studies.screen.study": "screen",
    "studies.sweep": "Sweep sweep",
    "studies.towers": "Towers tower",
    "studies.worst": "Worst worst",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from emt.case.description import Case
    from emt.case.file import load
    from emt.case.simulation import Simulation
    from emt.components import *
    from emt.errors import EmtError, EmtWarning, InputError, SimulationError
    from emt.formats.pandapower import from_pandapower
    from emt.formats.reading import read
    from emt.results.run import Run, simulate
    from emt.results.waveforms import Waveforms
    from emt.studies.duty.study import duty
    from emt.studies.duty.verdict import Duty
    from emt.studies.earth_fault import EarthFault, earth_fault
    from emt.studies.phasors import Phasors, phasors
    from emt.studies.sample import Sample, sample
    from emt.studies.screen.result import Screen
    from emt.studies.screen.study import screen
    from emt.studies.sweep import Sweep, sweep
    from emt.studies.towers import Towers, tower
    from emt.studies.worst import Worst, worst


def __getattr__(name: str) -> object:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'emt' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"emt.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
