"""The one scorer: it replays schemes on a log, for `tune`, `sweep_log` and `solve`."""

from collections.abc import Iterator
from functools import lru_cache

from agecode.measuring.baselines import Measured
from agecode.measuring.figures import figure_of, mean_over_losses
from agecode.measuring.log import Log, Timeline
from agecode.measuring.playback import Playback
from agecode.measuring.scheme import Scheme

# Losses are drawn until so many changes have met them, or so many rows have been replayed.
_ENOUGH_CHANGES = 200_000
_MOST_ROWS = 2_000_000
_FEWEST_DRAWS = 4
_MOST_DRAWS = 100


class Scorer:
    """Replays schemes on the rows of one log. A figure is the mean over `draws` of the losses.

    If the log `is_binned`, its values are already symbols, and a scheme's bins are not applied.
    """

    def __init__(self, log: Log, seed: int = 0, draws: int = 1, is_binned: bool = False) -> None:
        self.log = log
        self.seed = seed
        self.draws = draws
        self.is_binned = is_binned
        # Only the latest is kept, so that memory does not grow with the number of schemes.
        self.timeline = lru_cache(1)(log.timeline)

    def on_rows(self, rows: Log) -> "Scorer":
        """The same way of scoring, on a part of the log."""
        return Scorer(rows, self.seed, self.draws, self.is_binned)

    def timeline_for(self, scheme: Scheme) -> Timeline:
        return self.timeline(scheme.problem.source, None if self.is_binned else scheme.device.bins)

    def playback(self, scheme: Scheme, timeline: Timeline | None = None) -> Playback:
        """The replay with the losses of the seed alone. A `timeline` stands in for the log's."""
        return Playback(scheme, timeline or self.timeline_for(scheme), self.seed)

    def each_draw(self, playback: Playback) -> Iterator[Playback]:
        """A playback, and then the same with the losses of each later seed."""
        yield playback
        yield from map(playback.with_losses_of, range(self.seed + 1, self.seed + self.draws))

    def figure(self, playback: Playback, goal: str) -> float:
        """The one figure that a goal minimises, which is quicker than a whole `row`."""
        return sum(figure_of(each, goal) for each in self.each_draw(playback)) / self.draws

    def row(self, name: str, playback: Playback) -> Measured:
        """The row of comparison with all figures."""
        scheme = playback.scheme
        figures = mean_over_losses([each.figures() for each in self.each_draw(playback)])
        return Measured(name, scheme.problem.k, scheme.device, **vars(figures))


def draws_of_losses(log: Log) -> int:
    """How often to draw the losses. The fewer the changes, the more one lost packet matters."""
    changes = sum(
        value != before for before, value in zip(log.values, log.values[1:], strict=False)
    )
    draws = min(_ENOUGH_CHANGES // max(changes, 1), _MOST_ROWS // len(log), _MOST_DRAWS)
    return max(draws, _FEWEST_DRAWS)
