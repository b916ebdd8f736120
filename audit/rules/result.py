"""Rule 7: a valid case gives a result, with no traceback and no divergence."""

import json
from collections.abc import Iterator

import numpy as np

import emt
from audit.trial import Check, Trial

# Far above any overvoltage, so only a solution that has run away gets there.
_RUNAWAY_VOLTAGE = 1e8


def gives_a_result(trial: Trial) -> Iterator[Check]:
    """An exception, here or in another rule, is entered under this rule by the caller."""
    run = trial.run
    for name in run.signals:
        peak = np.abs(run[name]).max()
        if not np.isfinite(peak) or (run.unit(name) == "V" and peak > _RUNAWAY_VOLTAGE):
            yield Check("waveforms", f"{name} runs away to {peak:.3g} {run.unit(name)}")
            return
    yield Check("waveforms")
    yield Check("tables", "" if trial.printed.text.strip() else "nothing is printed")
    json.dumps(emt.phasors(trial.case).to_dict(), allow_nan=False)
    yield Check("phasors")
