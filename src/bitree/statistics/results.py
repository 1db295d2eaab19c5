"""What every fit returns, and standard errors that hold when volatility comes in clusters."""

from dataclasses import dataclass
from html import escape
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from bitree.checks import Floats
from bitree.display import card
from bitree.models.processes import MA1, Process
from bitree.models.states import StateModel

M = TypeVar("M", bound=Process | StateModel, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Generic[M]):
    """A fitted `model`. Its standard errors are asymptotic, and allow the variance to change from day to day.

    `other_root` is the MA(1) with 1/θ, which has the same autocovariances but is not invertible. `notes` repeats what
    the fit warned of.
    """

    model: M
    standard_errors: pd.Series
    observations: int
    method: str
    other_root: MA1 | None = None
    notes: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """Each parameter with its standard error and 95% interval."""
        estimate, error = self.model.parameters, self.standard_errors
        table = {"estimate": estimate, "standard_error": error}
        table |= {"low": estimate - 1.96 * error, "high": estimate + 1.96 * error}
        if self.other_root:
            table["other_root"] = self.other_root.parameters
        return pd.DataFrame(table)

    @property
    def _title(self) -> str:
        data = "price changes" if isinstance(self.model, Process) else "returns"
        return f"{type(self.model).__name__} fitted to {self.observations:,} {data} by {self.method}"

    def __repr__(self) -> str:
        style = "{:.4f}" if isinstance(self.model, Process) else "{:.3g}"
        table = self.summary().to_string(float_format=style.format)
        return "\n".join([self._title, table, *(f"Note: {line}" for line in self.notes)])

    def _repr_html_(self) -> str:
        return card(self._title, self.summary()) + "".join(f"<p>Note: {escape(line)}</p>" for line in self.notes)


def standard_error(influence: Floats, lasting: bool = False) -> float:
    """The standard error of an estimate whose error is the mean of `influence`, which has a term for each day.

    Newey and West's (1987) estimator adds the terms' autocovariances to their variance, with weights that fade over
    a few days. Squared shocks stay correlated for months, so `lasting` terms get 3√N days.
    """
    centred, days = influence - influence.mean(), len(influence)
    span = min(int(3 * days**0.5 if lasting else 1 + 4 * (days / 100) ** (2 / 9)), max(days // 4, 1))
    totals = np.concatenate([np.zeros(span), centred.cumsum(), np.zeros(span - 1)])
    sums = totals[span:] - totals[:-span]  # over every window of `span` days: their squares give the fading weights
    return float(np.sqrt(sums @ sums / span / (1 - span / days)) / days)
