"""What a tuning measured, in sentences."""

from agecode.formulations.symbols import rough_share_text, seconds_text
from agecode.tuning.halves import SecondHalf
from agecode.tuning.rivals import FIXED_LENGTH, NEVER_LISTENING, Measured
from agecode.tuning.trials import CLOSE, TuningGoal

MEASURED = "All of this is measured on the log, not proven."
RAW_READINGS = (
    "These values look like raw readings. Two readings are hardly ever the same, so neither the "
    "share of the time wrong nor the age can judge a code for them."
)
FIGURE_NAMES = {"wrong": "share of the time wrong", "error": "RMS error", "age": "age"}
_MANY_UNSEEN = 0.05


def figure_text(score: float, goal: TuningGoal) -> str:
    if goal == "wrong":
        return rough_share_text(score)
    return f"{score:#.4g}".rstrip(".") if goal == "error" else seconds_text(score)


def beats_a_constant(own: Measured, rivals: list[Measured], goal: TuningGoal) -> bool:
    use = _use_of(own, goal)
    return own.score(use) < (1 - CLOSE) * _named(NEVER_LISTENING, rivals)[0].score(use)


def verdict_on(own: Measured, rivals: list[Measured], goal: TuningGoal) -> str:
    if not beats_a_constant(own, rivals, goal):
        return _on_the_constant(own, _named(NEVER_LISTENING, rivals)[0], goal)
    score = own.score(goal)
    gives = f"its {FIGURE_NAMES[goal]} is {figure_text(score, goal)}"
    for fixed in _named(FIXED_LENGTH, rivals):
        theirs = figure_text(fixed.score(goal), goal)
        if score >= (1 - CLOSE) * fixed.score(goal):
            bins = "" if fixed.bin is None else f" and bins of {fixed.bin:g}"
            return (
                f"A fixed length does as well, with the sender '{fixed.sender}'{bins}: its "
                f"{FIGURE_NAMES[goal]} is {theirs}, against {figure_text(score, goal)}."
            )
        gives += f", against {theirs} with the best fixed length"
    return f"Use this code: {gives}."


def _on_the_constant(own: Measured, constant: Measured, goal: TuningGoal) -> str:
    use = _use_of(own, goal)
    if constant.score(use) == 0:
        return "The value never changes on this log, so a receiver that holds it needs no link."
    cause = "The link is too slow to beat a constant"
    if goal == "age":
        cause = "This is the freshest code, but it does not beat a constant"
    return (
        f"{cause}: the {FIGURE_NAMES[use]} is {figure_text(own.score(use), use)}, against "
        f"{figure_text(constant.score(use), use)} for a receiver that never listens."
    )


def _use_of(own: Measured, goal: TuningGoal) -> TuningGoal:
    """Anything has a lower age than silence, so with that goal the value must be of use too."""
    if goal != "age":
        return goal
    return "wrong" if own.rms_error is None else "error"


def _named(name: str, rivals: list[Measured]) -> list[Measured]:
    return [rival for rival in rivals if rival.name == name]


def second_half_text(half: SecondHalf | None, goal: TuningGoal) -> str:
    if half is None:
        return "The first half of the log alone allows no choice, so none was tried on the second."
    size = f"k = {half.k:,}"
    unseen = "values that the first had not seen"
    remedy = " Such values are never sent: use a longer log, or reserve those that matter."
    if half.bin is not None:
        size = f"bins of {half.bin:g}"
        unseen = "readings beyond the first's bins"
        remedy = " Such readings are clamped: reserve the lowest and the highest that may come."
    return (
        f"The first half of the log alone chooses '{half.sender}' and {size}. On the second half "
        f"its {FIGURE_NAMES[goal]} is {figure_text(half.score, goal)}, against "
        f"{figure_text(half.whole_score, goal)} for the choice above and "
        f"{figure_text(half.constant_score, goal)} for a constant. Of the second half's updates, "
        f"{rough_share_text(half.unseen_share)} have {unseen}."
    ) + (remedy if half.unseen_share >= _MANY_UNSEEN else "")
