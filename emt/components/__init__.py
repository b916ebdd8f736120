"""The kinds of component: each has its fields and checks, and adds itself to a circuit."""

from emt.components.arrester import Arrester
from emt.components.base import Component
from emt.components.breaker import Breaker
from emt.components.capacitor_bank import CapacitorBank
from emt.components.coil import Coil
from emt.components.current_transformer import CurrentTransformer
from emt.components.earthing_transformer import EarthingTransformer
from emt.components.fault import Fault
from emt.components.generator import Generator
from emt.components.ideal_sources import CurrentSource, VoltageSource
from emt.components.impedance import Impedance
from emt.components.inductor import Inductor
from emt.components.inverter import Inverter
from emt.components.line import Line
from emt.components.load import Load
from emt.components.meter import Meter
from emt.components.motor import Motor
from emt.components.passive import Capacitor, Resistor
from emt.components.reactor import Reactor
from emt.components.relay import Relay
from emt.components.series_capacitor import SeriesCapacitor
from emt.components.source import Source
from emt.components.switch import Switch
from emt.components.three_winding_transformer import ThreeWindingTransformer
from emt.components.tower import Tower
from emt.components.transformer import Transformer

#: In the order of building: a line needs its tower, and a fault its line.
_REGISTRY: tuple[type[Component], ...] = (
    Source,
    Generator,
    Transformer,
    ThreeWindingTransformer,
    EarthingTransformer,
    Tower,
    Line,
    Impedance,
    SeriesCapacitor,
    Breaker,
    Load,
    Motor,
    Inverter,
    Reactor,
    CapacitorBank,
    Arrester,
    VoltageSource,
    CurrentSource,
    Resistor,
    Inductor,
    Capacitor,
    Switch,
    Coil,
    Fault,
    Meter,
    CurrentTransformer,
    Relay,
)
KINDS = {kind.kind: kind for kind in _REGISTRY}
