"""What the records of motors and of inverters have in common."""

from typing import Any

import numpy as np

from emt.compiled import Records
from emt.solver.equations import Equations


def follower_records(eq: Equations, infeeds: list[Any], firsts: list[int], dtype: Any) -> Records:
    records = np.zeros(len(infeeds), dtype)
    records["slots"] = firsts
    records["current"] = [eq.slot[one.stator[0].current] for one in infeeds]
    records["emf"] = [eq.slot[one.emfs[0]] for one in infeeds]
    records["base_voltage"] = [one.data.voltage for one in infeeds]
    records["per_ampere"] = [one.data.voltage / one.data.rating for one in infeeds]
    return records
