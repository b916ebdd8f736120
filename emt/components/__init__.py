"""The kinds of component: each has its fields and checks, and adds itself to a circuit."""

from emt.components.base import Component
from emt.components.branches.impedance import Impedance
from emt.components.branches.line import Line
from emt.components.branches.series_capacitor import SeriesCapacitor
from emt.components.branches.tower import Tower
from emt.components.controls.block import Block
from emt.components.elements.ideal_sources import CurrentSource, VoltageSource
from emt.components.elements.inductor import Inductor
from emt.components.elements.passive import Capacitor, Resistor
from emt.components.machines.generator import Generator
from emt.components.machines.motor import Motor
from emt.components.protection.current_transformer import CurrentTransformer
from emt.components.protection.fuse import Fuse
from emt.components.protection.meter import Meter
from emt.components.protection.relays.relay import Relay
from emt.components.shunts.arrester import Arrester
from emt.components.shunts.capacitor_bank import CapacitorBank
from emt.components.shunts.coil import Coil
from emt.components.shunts.load import Load
from emt.components.shunts.reactor import Reactor
from emt.components.sources.inverter import Inverter
from emt.components.sources.source import Source
from emt.components.switching.breaker import Breaker
from emt.components.switching.fault import Fault
from emt.components.switching.switch import Switch
from emt.components.transformers.earthing_transformer import EarthingTransformer
from emt.components.transformers.three_winding_transformer import ThreeWindingTransformer
from emt.components.transformers.transformer import Transformer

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
    Fuse,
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
    Block,
)
KINDS = {kind.kind: kind for kind in _REGISTRY}
