"""Beyond the paper: its patterns against chance, out of sample, and under ARMA-GARCH."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bitree.checks import note
from bitree.errors import NotEnoughData
from bitree.statistics.bootstrap import rolling_probabilities
from bitree.statistics.chance import memory_test, shuffled_counts
from bitree.statistics.forecasts import forecast_score
from bitree.statistics.moves import signs
from bitree.study.experiments.patterns import rolling_summary, separations
from bitree.study.inputs.dataset import Dataset, History
from bitree.study.inputs.paper import ROLLING_DAYS, Window

FEWEST_MOVES = 100


def memory_tests(data: Dataset, window: Window, n: int = 4, permutations: int = 1999, seed: int = 0) -> pd.DataFrame:
    """`memory_test` for each asset's days in `window`, with the p-values corrected for testing them all."""
    from statsmodels.stats.multitest import multipletests

    rows = {}
    for ticker in data.available:
        closes, name = data.closes(ticker=ticker).loc[window.start : window.end], data.folder.label(ticker)
        if len(closes) <= FEWEST_MOVES:
            note(f"{name} is not tested for memory: it has {len(closes)} closes from {window}.")
            continue
        moves = signs(closes)
        test = memory_test(moves, n, permutations, seed)
        rows[name] = {
            "days": len(moves),
            "share_up": moves.mean(),
            "autocorrelation": moves.autocorr(),
        } | test._asdict()
    if not rows:
        raise NotEnoughData(f"A test for memory needs {FEWEST_MOVES} moves.")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("asset")
    corrected = {name: multipletests(table["p_value"], method=method)[1] for name, method in _CORRECTIONS.items()}
    return table.assign(**corrected)


_CORRECTIONS = {"holm": "holm", "benjamini_hochberg": "fdr_bh"}


def fig12_in_shuffles(moves: pd.Series, window: int = ROLLING_DAYS, shuffles: int = 100, seed: int = 0) -> pd.DataFrame:
    """Whether each statement on Figure 12 holds for `moves`, and in how many shuffles of them, which have no memory."""

    def holds(series: np.ndarray) -> pd.Series:
        return separations(rolling_summary([rolling_probabilities(series, n, window) for n in (4, 6)])) > 0

    rng, bits = np.random.default_rng(seed), np.asarray(moves)
    return pd.DataFrame(
        {"holds": holds(bits), f"in {shuffles} shuffles": sum(holds(rng.permutation(bits)) for _ in range(shuffles))}
    )


def losing_runs(moves: pd.Series, longest: int = 6, permutations: int = 1999, seed: int = 0) -> pd.DataFrame:
    """The days that start n losses in a row, their mean number in shuffles, and the share of shuffles with as few."""
    counts = shuffled_counts(moves, longest, permutations, seed)
    runs = pd.DataFrame({n: counts[:, : 1 << (longest - n)].sum(axis=1) for n in range(2, longest + 1)})
    observed = runs.iloc[0]
    table = {"observed": observed, "in_shuffles": runs.iloc[1:].mean(), "p_value": runs.le(observed).mean()}
    return pd.DataFrame(table).rename_axis("n")


def later_history(data: Dataset, history: History) -> History:
    """The run's closes from the last day of `history` on."""
    closes = data.closes().loc[history.window.end :]
    if len(closes) <= FEWEST_MOVES:
        raise NotEnoughData(
            f"A test out of sample needs {FEWEST_MOVES} days after {history.window.end:%Y-%m-%d}, and there are "
            f"{len(closes) - 1}. Set an earlier end."
        )
    return History(history.name, closes)


def out_of_sample(past: pd.Series, future: pd.Series, lengths: Sequence[int] = (2, 3, 4, 6)) -> pd.DataFrame:
    """`forecast_score` for each pattern length: log losses, and the patterns' gain with its 95% interval."""
    return pd.DataFrame([forecast_score(past, future, n) for n in lengths], index=pd.Index(lengths, name="n"))
