"""Fitting GARCH and Markov to the returns of a price history."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import Floats, count, daily, numbers
from bitree.errors import EstimationError, NotEnoughData
from bitree.models.labels import path_at
from bitree.models.states import GARCH, MAX_ORDER, Markov
from bitree.statistics.moves import price_history, share_of_ups, signs, sliding_codes
from bitree.statistics.results import Fit, standard_error

FEWEST_RETURNS = 250  # for GARCH
FEWEST_SIGHTINGS = 20  # of each pattern
_UNIT_ROOT = 1 - 1e-4


def fit_garch(prices: ArrayLike) -> Fit[GARCH]:
    """GJR-GARCH(1,1) on simple returns, by Gaussian quasi-maximum likelihood through arch.

    That method is right for shocks of any shape. `variance` is the forecast for the day after the last price, and
    `p_up` the share of up moves. The standard errors are Bollerslev and Wooldridge's (1992).
    """
    from arch import arch_model

    values, returns = _returns(prices, "a GARCH fit", FEWEST_RETURNS)
    p_up, scale = share_of_ups(values), returns.std()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a failure to converge is raised below
        result = arch_model(returns / scale, p=1, o=1, q=1, rescale=False).fit(disp="off", show_warning=False)
        covariance = np.asarray(result.param_cov)
    if result.convergence_flag:
        raise EstimationError(
            f"The GARCH fit did not converge ({result.optimization_result.message}). Try another or a longer history."
        )
    units = np.array([scale, scale**2, 1, 1, 1])
    estimates, covariance = result.params.to_numpy() * units, covariance * np.outer(units, units)
    mu, omega, alpha, gamma, beta = estimates
    alpha, beta = max(alpha, 0.0), max(beta, 0.0)  # the optimiser can overstep its bounds by a rounding error
    gamma = max(gamma, -alpha)
    # arch takes half the variance to come from falls; on the tree, their share is p.
    if (persistence := alpha + beta + max(gamma / 2, gamma * p_up)) >= _UNIT_ROOT:
        raise EstimationError(
            f"The GARCH fit is not stationary: its persistence is {persistence:.4f}, so the variance has no level to "
            "return to. Try a longer history, or fit_markov."
        )

    first = (scale * result.conditional_volatility[0]) ** 2

    def forecast(point: Floats) -> float:
        return float(variance_path(returns, *point, first=first)[-1])

    gradient = np.array([forecast(estimates + nudge) - forecast(estimates - nudge) for nudge in 1e-6 * np.diag(units)])
    gradient /= 2e-6 * units
    model = GARCH(mu=mu, omega=omega, alpha=alpha, gamma=gamma, beta=beta, variance=forecast(estimates), p_up=p_up)
    errors = np.sqrt([*covariance.diagonal(), gradient @ covariance @ gradient])
    table = pd.Series([*errors, standard_error(signs(values).to_numpy(float))], index=model.parameters.index)
    return Fit(model, table, len(returns), "quasi-maximum likelihood")


def variance_path(
    returns: Floats, mu: float, omega: float, alpha: float, gamma: float, beta: float, *, first: float
) -> Floats:
    """The variance after each of `returns`, where the first of them had the variance `first`."""
    from scipy.signal import lfilter

    shocks = returns - mu
    news = omega + (alpha + gamma * (shocks < 0)) * shocks**2
    return np.asarray(lfilter([1.0], [1.0, -beta], news, zi=[beta * first])[0], dtype=float)


def fit_markov(prices: ArrayLike, order: int = 2) -> Fit[Markov]:
    """For each pattern of `order` moves: the mean and the deviation of the next simple return, and its share of ups."""
    order = count("order", order, 0, MAX_ORDER)
    values, returns = _returns(prices, f"a Markov fit of order {order}", order + (FEWEST_SIGHTINGS << order))
    moves = signs(values).to_numpy()
    before = sliding_codes(moves, order) if order else np.zeros(len(values), dtype=np.int64)
    returns, ups = returns[order:], moves[order:].astype(float)
    estimates, errors = [], []
    for code in range(1 << order):
        seen, pattern = before[:-1] == code, path_at(code, order)
        if seen.sum() < FEWEST_SIGHTINGS:
            raise NotEnoughData(
                f"The history is too short for order = {order}: the pattern {pattern} comes {seen.sum()} times, and "
                f"each needs {FEWEST_SIGHTINGS}. Lower the order, or use more prices."
            )
        mu, sigma, p_up = returns[seen].mean(), returns[seen].std(), ups[seen].mean()
        if p_up in (0, 1):
            raise EstimationError(
                f"After the moves {pattern!r} the price {'always' if p_up else 'never'} rises, so no binary tree fits. "
                "Lower the order, or use more prices."
            )
        weight, squares = seen / seen.mean(), ((returns - mu) ** 2 - sigma**2) / (2 * sigma)
        estimates.append((mu, sigma, p_up))
        errors.append(
            (
                standard_error(weight * (returns - mu)),
                standard_error(weight * squares, lasting=True),
                standard_error(weight * (ups - p_up)),
            )
        )
    mus, sigmas, chances = np.transpose(estimates)
    model = Markov(mu=mus, sigma=sigmas, p_up=chances, last=path_at(int(before[-1]), order))
    return Fit(model, pd.Series(np.transpose(errors).ravel(), index=model.parameters.index), len(returns), "moments")


def _returns(prices: ArrayLike, model: str, fewest: int) -> tuple[Floats, Floats]:
    """The prices, and their simple returns."""
    if (size := numbers("prices", prices, "positive").size) <= fewest:
        raise NotEnoughData(f"The history is too short: {model} needs {fewest + 1} prices, got {size}.")
    values = price_history(prices, fewest)
    daily(prices)
    return values, np.diff(values) / values[:-1]
