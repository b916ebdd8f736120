"""Plants as engineers build them, from name-plate data drawn at random."""

import emt
from audit.plants.cable import compensated_cable
from audit.plants.draft import Draft
from audit.plants.feeder import feeder
from audit.plants.protection import protected
from audit.plants.refinements import refined
from audit.plants.ship import ship_board
from audit.plants.station import station
from audit.plants.transmission import transmission_line
from audit.plants.unit import generator_unit

FAMILIES = (generator_unit, ship_board, station, compensated_cable, transmission_line, feeder)
#: Each family calls its main breaker and its fault so.
BREAKER, FAULT = "CB", "F"


def plant(seed: int, number: int) -> emt.Case:
    """Return the same plant for the same two numbers. The families take turns."""
    draft = Draft(f"{seed}/{number}")
    title = FAMILIES[number % len(FAMILIES)](draft)
    simulation = {"duration": round(draft.duration, 3), "step": draft.step}
    case = emt.Case(draft.parts, simulation, frequency=draft.frequency, title=title)
    return protected(refined(case, draft, BREAKER), draft, BREAKER)
