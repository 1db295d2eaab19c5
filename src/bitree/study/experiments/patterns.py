"""One asset's pattern probabilities, as §7 presents them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bitree.errors import NotEnoughData
from bitree.statistics.bootstrap import bootstrap_probabilities
from bitree.statistics.patterns import pattern_tests, up_counts, x_labels


def table1(moves: pd.Series, lengths: Sequence[int] = (4, 5, 6, 8, 10)) -> pd.DataFrame:
    """The paper's Table 1 for `moves`, with a row for each number of days in `lengths`.

    The columns are the number of `patterns`, of separate `blocks`, and of blocks `expected` for a pattern of a fair
    coin.
    """
    n = np.array(lengths)
    blocks = len(moves) // n
    return pd.DataFrame({"patterns": 2**n, "blocks": blocks, "expected": blocks / 2**n}, index=pd.Index(n, name="n"))


def estimates(moves: pd.Series, lengths: Sequence[int]) -> pd.DataFrame:
    """Every pattern's probability in `moves`, from `bitree.signs`, for each number of days in `lengths`.

    The rows are indexed by that number, n, and the pattern. The columns are the paper's `label` x, the number of `ups`,
    the raw `frequency` in separate blocks, and the `bootstrap` probability.
    """
    frames = {
        n: pattern_tests(moves, n)[["label", "frequency"]].assign(
            ups=up_counts(n), bootstrap=bootstrap_probabilities(moves, n)
        )
        for n in lengths
    }
    return pd.concat(frames, names=["n"])[["label", "ups", "frequency", "bootstrap"]]


def bands(table: pd.DataFrame) -> pd.DataFrame:
    """The band of Figures 6 and 7, from a `table` of `estimates`.

    For each length and each kind of estimate, it has the `mean` of the 2ⁿ probabilities, and `low` and `high` at 1.96
    of their standard deviations from it.
    """
    values = table[["frequency", "bootstrap"]].groupby("n")
    mean, deviation = values.mean().stack(), values.std().stack()
    band = pd.DataFrame({"mean": mean, "low": mean - 1.96 * deviation, "high": mean + 1.96 * deviation})
    return band.rename_axis(["n", "estimate"])


def extreme_paths(table: pd.DataFrame) -> pd.DataFrame:
    """For each length n in a `table` of `estimates`, the n likeliest and the n rarest paths under each estimate.

    A row has `n`, `estimate`, `end` ("likeliest" or "rarest"), `rank`, `path`, `probability`, and `ties`: the number of
    other paths with that probability. Tied paths are taken in the order of their labels, and `attrs["tied"]` has them
    all, by n, estimate and probability.
    """
    rows, tied = [], {}
    for n in table.index.unique("n"):
        for estimate in ("frequency", "bootstrap"):
            values = table.xs(n)[estimate].round(14)
            for end, chosen in (("likeliest", values.nlargest(n)), ("rarest", values.nsmallest(n))):
                for rank, (path, value) in enumerate(chosen.items(), 1):
                    if (n, estimate, value) not in tied:
                        tied[n, estimate, value] = tuple(values.index[values.to_numpy() == value].tolist())
                    rows.append((n, estimate, end, rank, path, value, len(tied[n, estimate, value]) - 1))
    extremes = pd.DataFrame(rows, columns=["n", "estimate", "end", "rank", "path", "probability", "ties"])
    extremes.attrs["tied"] = tied
    return extremes


def normal_scores(table: pd.DataFrame) -> pd.DataFrame:
    """The points of a normal probability plot (Figure 8), for each length in a `table` of `estimates`.

    They are the `bootstrap` probabilities in rising order, the normal `quantile` of each rank, and the fitted `line`.
    """
    from scipy.stats import probplot

    frames: dict[int, pd.DataFrame] = {}
    for n in table.index.unique("n"):
        values = table.xs(n)["bootstrap"].sort_values(kind="stable")
        (quantiles, _), (slope, intercept, _) = probplot(values.to_numpy())
        frames[n] = values.to_frame().assign(quantile=quantiles, line=intercept + slope * quantiles)
    return pd.concat(frames, names=["n"])


def normality(table: pd.DataFrame) -> pd.DataFrame:
    """For each length in a `table` of `estimates`, how normal the bootstrapped probabilities look.

    The columns are the `correlation` in their normal probability plot, their `skewness`, and Shapiro and Wilk's
    `p_value`.
    """
    from scipy.stats import shapiro

    def measure(scores: pd.DataFrame) -> dict[str, object]:
        values = scores["bootstrap"]
        return {
            "correlation": values.corr(scores["quantile"]),
            "skewness": values.skew(),
            "p_value": shapiro(values).pvalue,
        }

    scores = normal_scores(table)
    lengths = scores.index.unique("n")
    return pd.DataFrame([measure(scores.loc[[n]]) for n in lengths], index=lengths)


def rolling_summary(windows: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Sum up `windows`, a list of frames from `bitree.rolling_probabilities`, with a row for each length and pattern.

    The columns are the pattern's `label` and `ups`, and its `lowest`, `lower_quartile`, `median`, `upper_quartile` and
    `highest` probability over the windows.
    """
    frames = {}
    for frame in windows:
        if len(frame) < 2:
            raise NotEnoughData("A spread over rolling windows needs at least two of them.")
        n, points = len(frame.columns[0]), np.quantile(frame.to_numpy(), [0, 0.25, 0.5, 0.75, 1], axis=0)
        spread = dict(zip(["lowest", "lower_quartile", "median", "upper_quartile", "highest"], points, strict=True))
        frames[n] = pd.DataFrame({"label": x_labels(n), "ups": up_counts(n)} | spread, index=frame.columns)
    return pd.concat(frames, names=["n"])


def separations(summary: pd.DataFrame) -> pd.Series:
    """The paper's three statements that ranges in Figure 12 do not overlap, on a `summary` from `rolling_summary`.

    The summary needs the lengths 4 and 6. Each value is the least gap between the ranges; the statement holds if it is
    positive.
    """

    def gap(n: int, most: int, least: int) -> float:
        rows = summary.loc[[n]]
        few, many = (
            rows[chosen][["lowest", "highest"]].to_numpy() for chosen in (rows["ups"] <= most, rows["ups"] >= least)
        )
        return float(np.maximum(many[:, 0] - few[:, 1:], few[:, :1] - many[:, 1]).min())

    gaps = {
        "n = 4: 0000 apart from all with two or more ups": gap(4, 0, 2),
        "n = 6: 000000 apart from all others": gap(6, 0, 1),
        "n = 6: five or six downs apart from four or more ups": gap(6, 1, 4),
    }
    return pd.Series(gaps, name="gap")


def explained_by_ups(summary: pd.DataFrame) -> pd.Series:
    """For each length in a `summary` from `rolling_summary`, how much a pattern's number of ups says about its median.

    This is a share of the variance among the medians: 1 means that the order of the moves does not matter.
    """
    medians = summary["median"]
    within = medians - summary.groupby(["n", "ups"])["median"].transform("mean")
    return (1 - within.groupby("n").var() / medians.groupby("n").var()).rename("explained by ups")
