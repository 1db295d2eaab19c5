"""Beyond the paper: do the stocks' moves, taken together, tend to reverse? Is that lasting, and worth money?"""

import numpy as np
import pandas as pd

from bitree.checks import Floats, count, number
from bitree.errors import NotEnoughData
from bitree.statistics.forecasts import forecast_score
from bitree.statistics.moves import FLAT
from bitree.study.inputs import paper
from bitree.study.inputs.dataset import Dataset, spans

FEWEST_DAYS = 100


def stock_returns(data: Dataset, window: paper.Window = paper.STATED_WINDOW) -> pd.DataFrame:
    """Daily returns of the paper's stocks that `data` has for all of `window`: a column each, on their common days."""
    window, closes = paper.Window(*map(pd.Timestamp, window)), {}
    for ticker in paper.STOCKS:
        if data.folder.has(ticker) and spans(history := data.closes(ticker=ticker), window):
            closes[data.folder.label(ticker)] = history.loc[window.start : window.end]
    if len(returns := pd.DataFrame(closes).dropna().pct_change().iloc[1:]) < FEWEST_DAYS:
        raise NotEnoughData(f"This needs at least one of the paper's stocks for all of {window}.")
    return returns


def reversal_test(returns: pd.DataFrame, periods: int = 4, permutations: int = 1999, seed: int = 0) -> pd.DataFrame:
    """The first autocorrelation of the moves, averaged over the stocks: for all days, and for equal `periods` of them.

    Stocks move together, so each shuffle reorders whole days, for all stocks alike. `z` is the distance from the
    shuffles' mean in their standard deviations, and `p_value` is two-sided. The rest is about a trader who each day
    bets against each stock's last move: `gain` is the daily return beyond drift, and `spread` the bid-ask spread that
    would take it all, both in basis points (hundredths of a percent). `returns` comes from `stock_returns`. There are
    `permutations` shuffles, drawn from `seed`.
    """
    rng, permutations = np.random.default_rng(seed), count("permutations", permutations, 9)
    parts = np.array_split(np.arange(len(returns)), count("periods", periods, 1, len(returns) // 20))
    rows = {}
    for days in [returns, *(returns.iloc[part] for part in parts if periods > 1)]:
        values = days.to_numpy()
        moves = np.where(values > FLAT, 1.0, -1.0)
        if (still := moves.std(axis=0) == 0).any():
            raise NotEnoughData(
                f"{days.columns[still][0]} moves only one way from {days.index[0]:%Y-%m-%d} on. Leave it out."
            )
        scores = (moves - moves.mean(axis=0)) / moves.std(axis=0)
        seen = _lagged(scores)
        shuffled = np.array([_lagged(scores[rng.permutation(len(scores))]) for _ in range(permutations)])
        distance = np.abs(shuffled - shuffled.mean())
        gain = 1e4 * -(moves[:-1] * (values[1:] - values.mean(axis=0))).mean()
        rows["all days" if days is returns else str(paper.Window(days.index[0], days.index[-1]))] = {
            "days": len(days),
            "autocorrelation": seen,
            "z": (seen - shuffled.mean()) / shuffled.std(),
            "p_value": (1 + (distance >= abs(seen - shuffled.mean())).sum()) / (1 + permutations),
            "gain": gain,
            "spread": gain / (moves[1:] != moves[:-1]).mean(),  # a switch trades two shares, at half a spread each
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("period")


def _lagged(scores: Floats) -> float:
    return float(np.vdot(scores[1:], scores[:-1]) / scores[1:].size)


def power(
    autocorrelation: float, past: int, future: int, p_up: float = 0.535, histories: int = 400, seed: int = 0
) -> pd.Series:
    """How often `future` new days reveal, at 5%, a memory that is really there.

    It simulates `histories` series of moves from `seed`, with this first `autocorrelation` and the share `p_up` of ups.
    One test looks at the new days' autocorrelation. The other is `out_of_sample`'s: two-day patterns, learnt from
    `past` days, must beat a constant.
    """
    rng, rho = np.random.default_rng(seed), number("autocorrelation", autocorrelation)
    draws = rng.random((count("past", past, 10) + count("future", future, 10), count("histories", histories, 1)))
    moves = draws < number("p_up", p_up, "probability")
    for day in range(1, len(moves)):
        moves[day] = draws[day] < p_up + rho * (moves[day - 1] - p_up)
    found = {
        "autocorrelation": [abs(np.corrcoef(x[past:-1], x[past + 1 :])[0, 1]) > 1.96 / future**0.5 for x in moves.T],
        "log loss": [forecast_score(x[:past], x[past:], 2)["low"] > 0 for x in moves.T],
    }
    return pd.DataFrame(found).mean().rename("power").rename_axis("test")
