"""What the checks of a run aim at and what they may cost, in runs and studies alike.

Work is counted, and never timed, so that a case gives the same warnings on every machine.
"""

from emt.results.simulated import Simulated
from emt.solver import fast

#: A reading that is off by more than this share gets a warning; the second is for step = "auto".
TOLERANCE, AUTO_TOLERANCE = 0.01, 0.001
#: The work that the check of a small run may take. A larger run's is in proportion to its own.
SECONDS = 0.3
# To record a sample and read it. Counting that bounds the memory too.
_SECONDS_A_SAMPLE = 4e-8
#: As many as may be kept beside a small run's own.
SAMPLES = SECONDS / _SECONDS_A_SAMPLE


def seconds_a_step(run: Simulated, signals: int) -> float:
    """Guess what one more step of this run takes, with so many signals."""
    varistors = len(run.model.circuit.varistors)
    # Those that conduct are solved together, as a full matrix.
    clamping = 1e-9 * varistors**3 / 3 if varistors and run.was_beyond_level else 0.0
    recording = (signals + 1) * _SECONDS_A_SAMPLE
    return fast.rough_seconds(run.model.equations, 1) + clamping + recording
