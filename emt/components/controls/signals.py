"""What the names in a formula stand for."""

import math
from typing import TYPE_CHECKING

from emt.circuit import SEQUENCES, Form, weighted
from emt.circuit.controls import Block, Conducts, Expression, Reading, RelayState
from emt.components.controls.formula import above, expression, hypot, larger, root
from emt.components.fields import PHASES, phase_name
from emt.components.names import Pole, Role, on_its_circuit
from emt.errors import InputError, placed, quoted, suggest

if TYPE_CHECKING:
    from emt.components.wiring import Wiring

_STATES = "pickup", "trip"


def connect(wiring: "Wiring", block: Block, formula: str, key: str) -> None:
    """Make a formula the input of a block, once all signals are there."""
    owner = key.partition(".")[0]

    def link() -> None:
        with placed(key):
            block.input = expression(formula, lambda name: _named(wiring, name, owner))

    wiring.block_keys[block.output] = key
    wiring.links.append(link)


def mean(wiring: "Wiring", value: Expression, owner: str, window: float = 0.0) -> Expression:
    """Return its mean over the last so many seconds, or else the last cycle."""
    window = window or 1 / wiring.circuit.frequency
    block = wiring.circuit.block(input=value, denominator=(0.0, 1.0), window=window)
    wiring.block_keys[block.output] = owner
    return block.reading


def _named(wiring: "Wiring", name: str, owner: str) -> Expression:
    first, *parts = name.strip().split(".")
    name = on_its_circuit(".".join([first, *map(phase_name, parts)]))
    if name not in wiring.named:
        if (found := _signal(wiring, name, owner) or _state(wiring, name)) is None:
            raise InputError(_unknown(wiring, name))
        wiring.named[name] = found
    return wiring.named[name]


def _form(wiring: "Wiring", name: str) -> Form | None:
    return None if name in wiring.of_relays else wiring.find(name)


def _signal(wiring: "Wiring", name: str, owner: str) -> Expression | None:
    head, _, last = name.rpartition(".")
    for whole in (name, f"{name}.out"):
        if (form := _form(wiring, whole)) is not None:
            return Reading(form)
    if last in SEQUENCES and head in wiring.groups:
        turns = [complex(turn).conjugate() / 3 for turn in SEQUENCES[last]]
        real, imaginary = (
            Reading(weighted([getattr(turn, part) for turn in turns], wiring.groups[head]))
            for part in ("real", "imag")
        )
        return _fundamental(wiring, real, imaginary, owner)
    if last not in ("rms", "fundamental") or (form := _form(wiring, head)) is None:
        return None
    value = Reading(form)
    if last == "rms":
        return root(larger(mean(wiring, value * value, owner), 0.0))
    return _fundamental(wiring, value, Reading({}), owner)


def _fundamental(wiring: "Wiring", real: Reading, imaginary: Reading, owner: str) -> Expression:
    """Return the RMS size of a complex signal's part that turns with the power frequency."""
    oscillator = wiring.circuit.oscillators[wiring.circuit.frequency]
    sine, cosine = (Reading({variable: math.sqrt(2)}) for variable in oscillator)
    parts = real * cosine + imaginary * sine, imaginary * cosine - real * sine
    return hypot(*(mean(wiring, part, owner) for part in parts))


def _state(wiring: "Wiring", name: str) -> Expression | None:
    owner, state, phase, *more = [*name.split("."), "", ""]
    if any(more):
        return None
    if state == "closed" and Pole(owner, phase) in wiring.switches:
        return Conducts(wiring.switches[Pole(owner, phase)])
    if state in _STATES and owner in wiring.detectors and phase in ("", *PHASES):
        phases = 1 << PHASES.index(phase) if phase else 0b111
        # As a comparison, its change is an event.
        return above(RelayState(wiring.detectors[owner], state == "trip", phases), 0.5)
    return None


def _unknown(wiring: "Wiring", name: str) -> str:
    if name in wiring.groups:
        return f'"{name}" has three phases; name one, as in {name}.a, or {name}.pos'
    if name in wiring.of_relays:
        return f'"{name}" is only for plots and measures; a formula can read its pickup and trip'
    poles = (pole for pole in wiring.switches if pole.role == Role.MAIN)
    known = [
        *(other for other in wiring.names(["res"]) if other not in wiring.of_relays),
        *(f"{relay}.{state}" for relay in wiring.detectors for state in _STATES),
        *(pole.signal("closed") for pole in poles),
    ]
    return f"there is no signal {quoted(name)}; {suggest(name, known)}"
