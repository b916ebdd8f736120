"""The names that a model's signals and measures go by."""

from emt.components.roles import Reports
from emt.measures.names import Catalogue
from emt.model.model import Model


def catalogue(model: Model) -> Catalogue:
    relays, wiring = (relay.name for relay in model.case.reporting(Reports.TRIPS)), model.wiring
    return Catalogue(
        wiring.stored_unit, wiring.names, relays, wiring.knees, wiring.poles, wiring.envelopes
    )
