"""The rules. Each yields a check wherever it applies to a trial."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from audit.rules.duty import duty_covers_each_fault
from audit.rules.envelopes import poles_fit_their_crests
from audit.rules.invariance import figures_hold_still
from audit.rules.marks import marks_match_warnings
from audit.rules.result import gives_a_result
from audit.rules.searches import searches_lose_nothing
from audit.rules.study import point_equals_run
from audit.rules.zeros import zeros_follow_dc_share
from audit.trial import Check, Trial


class Rule(NamedTuple):
    words: str
    hold: Callable[[Trial], Iterator[Check]]


RULES = {
    1: Rule("a study's point equals its run", point_equals_run),
    2: Rule("unmarked figures hold still", figures_hold_still),
    3: Rule("a pole's figures fit its crests", poles_fit_their_crests),
    4: Rule("zeros follow the DC share", zeros_follow_dc_share),
    5: Rule("the duty covers each fault", duty_covers_each_fault),
    6: Rule("marks and warnings match", marks_match_warnings),
    7: Rule("a valid case gives a result", gives_a_result),
    8: Rule("a search's shortcuts lose nothing", searches_lose_nothing),
}
#: Those that are held unless others are asked for. The last costs more than all of them together.
USUAL = 1, 2, 3, 4, 5, 6, 7
#: The rule that a traceback or a divergence breaks, whichever rule meets it.
GIVES_A_RESULT = 7
