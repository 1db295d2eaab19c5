"""Comparing models by their losses on the same days, which are not independent of each other."""

import math

import numpy as np
import pandas as pd

from bitree.checks import Floats

FEWEST_DAYS = 10
ENOUGH_DAYS = 30  # independent ones; with fewer, the bootstrap's intervals are much too narrow
RESAMPLES = 2000


def block_length(days: int) -> int:
    """The mean length of the runs of days that the bootstrap keeps together: √N."""
    return math.ceil(math.sqrt(days))


def resampled_means(totals: pd.DataFrame, counts: pd.Series, seed: int = 0) -> pd.DataFrame:
    """Each column's sum over that of `counts`, in every stationary-bootstrap resample of the days; none if too few."""
    from arch.bootstrap import StationaryBootstrap

    if len(totals) < FEWEST_DAYS:
        return totals.iloc[:0]

    def mean(values: Floats, sizes: Floats) -> Floats:
        return np.asarray(values.sum(axis=0) / sizes.sum())

    bootstrap = StationaryBootstrap(block_length(len(totals)), totals.to_numpy(), counts.to_numpy(), seed=seed)
    return pd.DataFrame(bootstrap.apply(mean, RESAMPLES), columns=totals.columns)


def interval(resamples: pd.Series) -> dict[str, float]:
    """The middle 95%, as `low` and `high`."""
    return {"low": float(resamples.quantile(0.025)), "high": float(resamples.quantile(0.975))}


def independent_days(values: pd.Series) -> float:
    """Roughly how many independent days `values` are worth, from their first autocorrelation ρ: N(1 − ρ)/(1 + ρ)."""
    centred = (values - values.mean()).to_numpy()
    rho = max(centred[1:] @ centred[:-1] / (centred @ centred), 0) if centred.any() else 0
    return float(round(len(values) * (1 - rho) / (1 + rho)))


def confidence_set(losses: pd.DataFrame, seed: int = 0) -> pd.Series:
    """Hansen, Lunde and Nason's (2011) p-value for each column. One under 0.05 is ruled out as the best model."""
    from arch.bootstrap import MCS

    distinct = losses.T.drop_duplicates().T
    if len(losses) < FEWEST_DAYS or distinct.shape[1] < 2:
        return pd.Series(np.nan, losses.columns, name="p_value")
    test = MCS(distinct, size=0.05, reps=RESAMPLES, block_size=block_length(len(losses)), seed=seed)
    test.compute()
    twins = {name: next(other for other in distinct if distinct[other].equals(losses[name])) for name in losses}
    return pd.Series(twins).map(test.pvalues["Pvalue"]).rename("p_value")
