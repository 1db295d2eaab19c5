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
    """`bitree.memory_test` for each asset in `data`, on its days in `window`, such as a history's `window`.

    `n`, `permutations` and `seed` go to that test. A row has the asset's `days`, `share_up`, the `autocorrelation` of
    its moves, the test's `statistic` and `p_value`, and that corrected for testing them all: `holm` and
    `benjamini_hochberg`.
    """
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
    """Whether each of the three `separations` holds for `moves`, and in how many `shuffles` of them, drawn from `seed`.

    Shuffles have no memory, so a statement that holds in most is about drift. `window` is the days in a rolling window.
    """

    def holds(series: np.ndarray) -> pd.Series:
        return separations(rolling_summary([rolling_probabilities(series, n, window) for n in (4, 6)])) > 0

    rng, bits = np.random.default_rng(seed), np.asarray(moves)
    return pd.DataFrame(
        {"holds": holds(bits), f"in {shuffles} shuffles": sum(holds(rng.permutation(bits)) for _ in range(shuffles))}
    )


def losing_runs(moves: pd.Series, longest: int = 6, permutations: int = 1999, seed: int = 0) -> pd.DataFrame:
    """Are runs of losses rarer in `moves` than by chance? A row for each length from 2 days to `longest`.

    `observed` counts the days that start such a run, and `in_shuffles` is their mean number in `permutations` shuffles,
    drawn from `seed`. `p_value` is the share of shuffles with as few.
    """
    counts = shuffled_counts(moves, longest, permutations, seed)
    runs = pd.DataFrame({n: counts[:, : 1 << (longest - n)].sum(axis=1) for n in range(2, longest + 1)})
    observed = runs.iloc[0]
    table = {"observed": observed, "in_shuffles": runs.iloc[1:].mean(), "p_value": runs.le(observed).mean()}
    return pd.DataFrame(table).rename_axis("n")


def later_history(data: Dataset, history: History) -> History:
    """The history that follows `history`: the closes in `data` from its last day on, for a test out of sample."""
    closes = data.closes().loc[history.window.end :]
    if len(closes) <= FEWEST_MOVES:
        raise NotEnoughData(
            f"A test out of sample needs {FEWEST_MOVES} days after {history.window.end:%Y-%m-%d}, and there are "
            f"{len(closes) - 1}. Set an earlier end."
        )
    return History(history.name, closes)


def out_of_sample(past: pd.Series, future: pd.Series, lengths: Sequence[int] = (2, 3, 4, 6)) -> pd.DataFrame:
    """Do patterns learnt from the moves of `past` forecast those of `future`? A row for each of `lengths`.

    `patterns` and `constant` are the mean log losses of that forecast and of the share of ups alone. `gain` is positive
    where the patterns do better, and has a 95% interval from `low` to `high`.
    """
    return pd.DataFrame([forecast_score(past, future, n) for n in lengths], index=pd.Index(lengths, name="n"))
