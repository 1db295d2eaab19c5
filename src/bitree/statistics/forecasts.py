"""Beyond the paper: models fitted to one stretch of history, asked about moves that they have not seen."""

import warnings
from typing import NamedTuple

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
    """Fit ARMA(1,1)-GARCH(1,1) with skewed-t shocks to percentage returns, and simulate `days` of it.

    arch has no moving-average mean, so statsmodels fits the mean first and arch fits its residuals.
    """
    from arch.univariate import GARCH, ConstantMean, SkewStudent
    from scipy.signal import lfilter
    from statsmodels.tsa.arima.model import ARIMA

    values = numbers("prices", price_history(prices, least=500), "positive")
    returns = 100 * np.diff(values) / values[:-1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of starting values; a failure to converge is raised below
        mean = ARIMA(returns, order=(1, 0, 1), trend="c").fit(method_kwargs={"maxiter": 500})
        model = ConstantMean(mean.resid, volatility=GARCH(), distribution=SkewStudent(seed=seed), rescale=False)
        volatility = model.fit(disp="off")
    if volatility.convergence_flag or not mean.mle_retvals["converged"]:
        raise EstimationError("The ARMA-GARCH fit did not converge on these prices.")
    shocks = model.simulate(volatility.params, count("days", days, 1, 100_000_000))["data"]
    level, phi, theta, _ = mean.params
    simulated = level + lfilter([1, theta], [1, -phi], shocks)
    parameters = pd.concat([pd.Series({"mean": level, "phi": phi, "theta": theta}), volatility.params])
    return Mimic(parameters, pd.Series((simulated > 100 * FLAT).astype(np.int64), name="simulated move"))
