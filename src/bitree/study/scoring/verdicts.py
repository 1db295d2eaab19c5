"""The scorecard's rules: how a printed claim and our result become a verdict."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from bitree.errors import ArbitrageError, EstimationError, NotEnoughData
from bitree.study.inputs import paper

REPRODUCED, CLOSE, DIFFERS, NOT_CHECKED = "reproduced", "close", "differs", "not checked"

RULES = (
    "A number is reproduced if ours rounds to it, and close if ours is within 5% of it or, for a count, off by one. "
    "A statement about several cases is reproduced if it holds in all, and close if in three quarters. "
    "A likeness is reproduced at a correlation of 0.9 and close at 0.8. Anything else differs. "
    "A claim is not checked if it needs data that the run lacks, or would rest on a stand-in."
)


class Finding(NamedTuple):
    """Our side of a claim."""

    ours: str
    verdict: str
    note: str = ""


class Claim(NamedTuple):
    """A statement of the paper, in our words, and the check that raises NotEnoughData if it cannot be made."""

    claim: str
    paper: str
    check: Callable[[], Finding]

    def row(self) -> tuple[str, ...]:
        """claim, paper, ours, verdict, note."""
        try:
            return self.claim, self.paper, *self.check()
        except (NotEnoughData, EstimationError, ArbitrageError) as reason:
            return self.claim, self.paper, "", NOT_CHECKED, str(reason)


def number_claim(claim: str, name: str, measure: Callable[[], tuple[float, str]]) -> Claim:
    """A claim that is one printed number. `measure` gives ours, an int for a count, and a note."""
    printed = paper.printed(name)

    def check() -> Finding:
        ours, note = measure()
        return Finding(f"{ours}" if isinstance(ours, int) else f"{ours:.3f}", of_number(ours, printed), note)

    return Claim(claim, printed, check)


def of_number(ours: float, printed: str) -> str:
    """The verdict on a number."""
    distance = abs(ours - float(printed))
    if round(ours, len(printed.partition(".")[2])) == float(printed):
        return REPRODUCED
    return CLOSE if distance <= 0.05 * float(printed) or (isinstance(ours, int) and distance == 1) else DIFFERS


def of_cases(holding: int, cases: int) -> str:
    """The verdict on a statement about several cases, or about one."""
    return REPRODUCED if holding == cases else CLOSE if holding >= 0.75 * cases else DIFFERS


def of_each(cases: Sequence[bool]) -> str:
    """The same, from the cases themselves."""
    return of_cases(sum(map(bool, cases)), len(cases))


def of_likeness(correlation: float) -> str:
    """The verdict on a claim that two things look alike."""
    return REPRODUCED if correlation >= 0.9 else CLOSE if correlation >= 0.8 else DIFFERS
