"""Packs the control blocks, and the meters that something reads."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from emt import by_point
from emt.circuit.controls import Block
from emt.compiled import Floats, Records
from emt.solver.kernels import controls as kernels
from emt.solver.kernels.delay_line import DELAY
from emt.solver.kernels.program import INSTRUCTION, READING, Program
from emt.solver.kernels.transfer import TRANSFER, A, B
from emt.solver.packing import Packed, Packing
from emt.solver.program import Listing, Transfer

_MOST_SAMPLES = 1 << 16  # in a delay; of more, not every one is kept
_POINTS_A_SAMPLE = 3  # with a jump in each step


def pack_controls(packing: Packing) -> Packed | None:
    eq, controls = packing.equations, packing.circuit.controls
    read = {variable for form in packing.probes for variable in form} if controls.meters else ()
    meters = [meter for meter in controls.meters if meter.output in read]
    if not (controls.blocks or meters):
        return None
    blocks, cuts = controls.in_order()
    listing = Listing(eq, blocks)
    for block in blocks:
        listing.add(block)
    triggers = [
        (listing.compute(t.condition, t.block), t.subject, t.rising, t.falling or -1, t.holds)
        for t in controls.triggers
    ]
    lasting = len(listing.registers)  # any engine of this circuit has these
    for meter in (meter for meter in meters if meter not in blocks):
        listing.add(meter)

    program = _program(packing, listing)
    sources = [(block, eq.slot[variable]) for variable, block in controls.sources]
    guessed = [
        {"register": listing.output(block), "slot": eq.slot[block.output], "source": source}
        for block, source in (*((block, -1) for block in cuts), *sources)
    ]
    machines = [
        {"register": listing.output(block), "slot": eq.slot[variable], "slope": slope}
        for (variable, block), slope in zip(controls.machines, eq.drives, strict=True)
    ]
    changing = packing.checkpoint.add
    bundle = kernels.Controls(
        place=packing.place(),
        predict=kernels.predict_blocks,
        solve=kernels.solve_with_sources if sources else None,
        conclude=kernels.conclude_blocks,
        settle=kernels.settle_blocks,
        turn=kernels.turn_comparisons,
        accept=kernels.accept_blocks,
        switched=kernels.note_switching,
        program=program,
        dynamic=np.flatnonzero(program.transfers["order"]),
        quotients=np.array(listing.quotients, np.int64),
        cuts=changing(by_point.records(guessed, kernels.CUT)),
        inverse=changing(np.eye(len(guessed)), 2),
        spare=np.zeros((2, len(guessed))),
        drives_sources=bool(sources),
        machines=changing(by_point.records(machines, kernels.MACHINE_DRIVE)),
        triggers=changing(np.array(triggers, kernels.TRIGGER)),
    )
    packed = Packed(bundle, inputs=tuple(slot for _, slot in sources))
    if not controls.blocks:
        return packed
    lasting_parts = (
        program.registers[:lasting],
        program.relay_states,
        bundle.machines,
        bundle.triggers,
    )

    def hand_over(sample: int) -> Any:
        lines = [(one.copy(), program.points[_ring(one)]) for one in program.delays]
        return [part.copy() for part in lasting_parts], lines

    def take_up(handed_over: Any, sample: int, solver: Any) -> None:
        parts, lines = handed_over
        for part, theirs in zip(lasting_parts, parts, strict=True):
            part[:] = theirs
        for delay, (theirs, points) in zip(program.delays, lines, strict=True):
            points = points[-delay["wrap"] :]
            delay["behind"], delay["reached"], delay["newest"] = 0, 0, len(points) - 1
            delay["change"], delay["event_time"] = theirs["change"], math.inf
            program.points[_ring(delay)] = points

    return packed._replace(hand_over=hand_over, take_up=take_up)


def _ring(delay: Any) -> Any:
    """Return the places of the points that are still to come out."""
    return delay["first"] + (np.arange(delay["behind"], delay["newest"] + 1) & delay["wrap"])


def _program(packing: Packing, listing: Listing) -> Program:
    transfers, rows = _transfers(packing, listing.transfers)
    delays, points = _delay_lines(packing, listing.delays)
    changing = packing.checkpoint.add
    return Program(
        readings=packing.stamps.add_if_varying(by_point.records(listing.readings, READING)),
        instructions=np.array([*map(tuple, listing.instructions)], INSTRUCTION),
        registers=changing(by_point.table(listing.registers)),
        transfers=changing(transfers),
        rows=rows,
        delays=changing(delays),
        points=changing(points, 2),
        relay_states=packing.relay_states,
        trouble=np.zeros(2, np.int64),
    )


def _transfers(packing: Packing, listed: Sequence[Transfer]) -> tuple[Records, Floats]:
    records, tables = np.zeros(len(listed), TRANSFER), [np.empty((0, 3))]
    for record, (block, is_scale, *line) in zip(records, listed, strict=True):
        record["factor"], record["offset"] = line
        record["slots"] = packing.equations.slot[block.output]
        record["low"], record["high"] = block.limits
        if is_scale:
            record["direct"] = 1 / block.window
            continue
        record["order"], record["rows"] = block.order, sum(map(len, tables))
        tables.append(rows := np.zeros((block.order, 3)))
        record["direct"], rows[:, A], rows[:, B] = block.state_form()
        halves = (packing.start.step / 2) ** np.arange(1, block.order + 1)
        record["scale"] = 1 / (1 + halves @ rows[:, A])
        record["gain"] = record["scale"] * (halves @ rows[:, B])
    return records, np.concatenate(tables)


def _delay_lines(packing: Packing, listed: Sequence[tuple[Block, int]]) -> tuple[Records, Floats]:
    records, step = np.zeros(len(listed), DELAY), packing.start.step
    rings: list[Floats] = [np.empty((0, 2))]
    for record, (block, register) in zip(records, listed, strict=True):
        length = float(block.window or block.delay)
        spacing = max(step, length / _MOST_SAMPLES)
        times = np.arange(-math.ceil(length / spacing) - 1, 1, dtype=np.float64) * spacing
        values = packing.start.blocks.past(block, times)
        ring = np.zeros(
            (*values.shape[:-1], 1 << (_POINTS_A_SAMPLE * len(times) + 8).bit_length(), 2)
        )
        ring[..., : len(times), 0], ring[..., : len(times), 1] = times, values
        record["input"], record["length"], record["spacing"] = register, length, spacing - step / 2
        record["first"], record["wrap"] = sum(one.shape[-2] for one in rings), ring.shape[-2] - 1
        record["may_jump"], record["newest"] = not block.window, len(times) - 1
        record["event_time"] = math.inf
        rings.append(ring)
    networks = max(ring.shape[:-2] for ring in rings)
    rings = [np.broadcast_to(ring, (*networks, *ring.shape[-2:])) for ring in rings]
    return records, np.concatenate(rings, -2)
