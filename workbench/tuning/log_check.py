"""Holding a solution to the user's own log, beside what an engineer would otherwise do."""

from contextlib import suppress
from dataclasses import dataclass, replace

from agecode.formulations.device import SENDERS
from agecode.formulations.errors import AgecodeError
from agecode.measuring.baselines import FIXED_LENGTH, HUFFMAN, Measured, textbook_baselines
from agecode.measuring.comparisons import sending_everything
from agecode.measuring.log import Log
from agecode.measuring.replay import as_simulation
from agecode.measuring.scheme import Scheme
from agecode.measuring.simulation import Simulation
from agecode.solvers.solution import Solution
from agecode.tuning.goals import TIE
from agecode.tuning.k_sweep import measured_value
from agecode.tuning.scoring import Scorer

OWN = "this code"
EVERYTHING = "sending everything"


@dataclass(frozen=True)
class LogCheck:
    """A solution's `own` replay, and the `rows` that compare it with other codes and senders.

    `everything` is the row of the best code that sends every symbol. It is None if the limits
    leave no room for that, and the other rows then send only the solution's symbols.
    """

    own: Simulation
    everything: Measured | None
    rows: list[Measured]

    @property
    def sends_everything(self) -> bool:
        return bool(self.own.solution.problem.send_probabilities.min() == 1)

    @property
    def drops_in_vain(self) -> bool:
        """Whether the code drops symbols, and the log does not reward that."""
        if self.everything is None or self.sends_everything:
            return False
        problem = self.own.solution.problem
        to_beat = (1 - TIE) * measured_value(problem, self.everything)
        return measured_value(problem, self.own) > to_beat


def check_on_log(solution: Solution, log: Log, seconds: float) -> LogCheck:
    """Replay a solution and its baselines on a log of its symbols. A solve may take `seconds`."""
    scorer = Scorer(log, is_binned=True)

    def row(name: str, scheme: Scheme) -> Measured:
        return scorer.row(name, scorer.playback(scheme))

    base = Scheme.of(solution)
    base_name = OWN
    playback = scorer.playback(base)
    rows = [scorer.row(OWN, playback)]
    everything = None
    with suppress(AgecodeError):  # the limits may leave no room for every symbol
        full = sending_everything(solution, seconds)
        base = Scheme.of(full, solution.device)
        base_name = OWN if full is solution else EVERYTHING
        everything = row(EVERYTHING, base)
        rows.append(everything)
    textbook = textbook_baselines(base.problem)
    for name in (HUFFMAN, FIXED_LENGTH):
        rows.append(row(name, replace(base, lengths=textbook[name].lengths)))
    for sender in SENDERS:
        if sender != solution.device.sender:
            rows.append(row(base_name, base.with_sender(sender)))
    return LogCheck(as_simulation(playback, solution), everything, rows)
