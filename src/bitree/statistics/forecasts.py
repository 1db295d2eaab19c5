"""Beyond the paper: models fitted to one stretch of history, asked about moves that they have not seen."""

import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import count, numbers
from bitree.errors import EstimationError
from bitree.models.information import InformationTree
from bitree.statistics.bootstrap import bootstrap_probabilities
from bitree.statistics.moves import FLAT, bits_of, price_history, sliding_codes


def forecast_score(past: ArrayLike, future: ArrayLike, n: int) -> pd.Series:
    """Mean log loss on the moves of `future`, predicted from the n − 1 moves before each, and by a constant.

    Both come from `past` alone: the bootstrap's conditional probabilities, and the share of ups. `gain` is positive
    where the patterns do better; its 95% interval uses a Newey-West standard error.
    """
    from statsmodels.regression.linear_model import OLS

    (before, n), (after, _) = bits_of(past, n), bits_of(future, n)
    p_up = InformationTree.from_joint(bootstrap_probabilities(before, n)).levels[-1]
    codes = sliding_codes(np.concatenate([before[len(before) - n + 1 :], after]), n)
    patterns, constant = (-np.log(np.where(after, p, 1 - p)) for p in (p_up[codes >> 1], before.mean()))
    mean = OLS(constant - patterns, np.ones(len(after))).fit(cov_type="HAC", cov_kwds={"maxlags": 2 * n})
    low, high = mean.conf_int()[0]
    return pd.Series(
        {"patterns": patterns.mean(), "constant": constant.mean(), "gain": mean.params[0], "low": low, "high": high}
    )


class Mimic(NamedTuple):
    """A fitted ARMA-GARCH model's parameters, and the ups and downs of one long simulation from it."""

    parameters: pd.Series
    moves: pd.Series


def arma_garch(prices: ArrayLike, days: int = 200_000, seed: int = 0) -> Mimic:
    """Fit ARMA(1,1)-GARCH(1,1) with skewed-t shocks to the percentage returns of `prices`, and simulate it.

    The result has the fitted `parameters`, and the ups and downs of `days` simulated days, from `seed`, as `moves`.
    Mean and variance are fitted together. arch has no moving average, but dividing the returns by 1 + θL, where L is
    the lag, leaves an AR(1)-GARCH with the same likelihood, so θ is searched for around arch's fit of the rest.
    """
    from arch.univariate import ARX, GARCH, SkewStudent
    from scipy.optimize import minimize_scalar
    from scipy.signal import lfilter

    values = numbers("prices", price_history(prices, least=500), "positive")
    returns = 100 * np.diff(values) / values[:-1]

    @cache
    def fitted(theta: float) -> Any:
        divided = lfilter([1], [1, theta], returns - returns.mean())
        model = ARX(divided, lags=1, volatility=GARCH(), distribution=SkewStudent(seed=seed), rescale=False)
        return model.fit(disp="off", show_warning=False)

    def misfit(theta: float) -> float:
        return float(-fitted(theta).loglikelihood)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a failure to converge is raised below
        rough = min((-0.8, -0.4, 0.0, 0.4, 0.8), key=misfit)  # where the roots cancel, the likelihood has several peaks
        around = max(rough - 0.4, -0.98), min(rough + 0.4, 0.98)
        theta = float(minimize_scalar(misfit, bounds=around, method="bounded", options={"xatol": 0.02}).x)
    if (result := fitted(theta)).convergence_flag:
        raise EstimationError("The ARMA-GARCH fit did not converge on these prices.")
    divided = result.model.simulate(result.params, count("days", days, 1, 100_000_000))["data"]
    simulated = returns.mean() + lfilter([1, theta], [1], divided)
    constant, phi = result.params.iloc[:2]
    mean = {"mean": returns.mean() + constant * (1 + theta) / (1 - phi), "phi": phi, "theta": theta, "mu": 0.0}
    parameters = pd.concat([pd.Series(mean), result.params.iloc[2:]])  # `mu`, the shocks' mean, is within `mean`
    return Mimic(parameters, pd.Series((simulated > 100 * FLAT).astype(np.int64), name="simulated move"))
