"""What the searches of a duty share: their threads, their progress, and what they have saved."""

from emt.case.description import Case
from emt.studies.duty.pace import Pace
from emt.studies.evaluation import Outcome
from emt.studies.fingerprint import Fingerprint
from emt.studies.journal import Journal
from emt.studies.runner import Runner
from emt.studies.search import Floats
from emt.studies.team import Team


class Ledger:
    """A search is the same each time, so to resume, it is made again and takes what is saved."""

    def __init__(self, case: Case, runner: Runner, identity: str = "") -> None:
        self.team, self.pace = Team(runner.worker_count()), Pace(runner.progress)
        self._journal, self.saved = None, dict[int, Floats]()
        if runner.checkpoint is not None:
            fingerprint = Fingerprint(case, (), (), f"duty {identity}".encode())
            self._journal = Journal(runner.checkpoint, fingerprint, 1)
            self.saved = {key: outcome.values for key, outcome in self._journal.resume()}
        self.is_replaying = bool(self.saved)
        self.pace.spend(0.0, is_told=not self.is_replaying)

    def keep(self, key: int, outcome: Outcome) -> Floats:
        for error in outcome.failures.values():
            raise error  # a verdict with a gap in it would be none
        values = outcome.values.reshape(-1, 1)
        if self._journal:
            self._journal.add(key, Outcome(values, {}, []))
        return values

    def close(self) -> None:
        self.team.close()
        if self._journal:
            self._journal.close()
