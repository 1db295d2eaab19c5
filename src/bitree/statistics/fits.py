"""Fitting the processes of §4.1 to a price history, and Roll's spread."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import Floats, count
from bitree.display import card
from bitree.errors import BitreeError, EstimationError
from bitree.models.processes import AR1, ARMA, MA1, Process, WhiteNoise
from bitree.statistics.moves import price_history, signs


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted `model`. Standard errors are asymptotic, for independent shocks of any kurtosis.

    `other_root` is the MA(1) with 1/θ, which has the same autocovariances but is not invertible.
    """

    model: Process
    standard_errors: pd.Series
    observations: int
    method: str
    other_root: MA1 | None = None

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
        return f"{type(self.model).__name__} fitted to {self.observations:,} price changes by {self.method}"

    def __repr__(self) -> str:
        return f"{self._title}\n{self.summary().to_string(float_format='{:.4f}'.format)}"

    def _repr_html_(self) -> str:
        return card(self._title, self.summary())


def fit_white_noise(prices: ArrayLike) -> Fit:
    """Match the mean and the variance γ₀ of the price changes."""
    changes, p_up = _changes(prices)
    sigma = float(changes.std())
    model = WhiteNoise(c=changes.mean(), sigma=sigma, p_up=p_up)
    return _fit(model, changes, [sigma**2, sigma**2 * _variance_noise(changes) / 4])


def fit_ma1(prices: ArrayLike) -> Fit:
    """Solve γ₀ = (1 + θ²)σ² and γ₁ = θσ² for the invertible root. `p_up` is the share of up moves."""
    changes, p_up = _changes(prices)
    gamma_0, gamma_1 = autocovariance(changes, 0), autocovariance(changes, 1)
    rho = gamma_1 / gamma_0
    if abs(rho) > 0.5:
        raise EstimationError(
            f"No MA(1) fits: the first autocorrelation of the price changes is {rho:.4f}, and an MA(1)'s lies "
            "within ±1/2. Try fit_ar1 or fit_arma."
        )
    theta = 2 * rho / (1 + math.sqrt(1 - 4 * rho**2))  # the paper's θ₋, in a form that holds at γ₁ = 0
    sigma = math.sqrt(gamma_0 / (1 + theta**2))
    c = float(changes.mean())
    model = MA1(c=c, theta=theta, sigma=sigma, p_up=p_up)
    other = MA1(c=c, theta=1 / theta, sigma=abs(theta) * sigma, p_up=p_up) if theta else None

    # Bartlett's formula and the delta method; see docs/algorithms.md.
    t = theta**2
    inflation = 1 / (1 - t) ** 2 if t < 1 else math.inf
    kurtosis = (_variance_noise(changes) - 2) * (1 + t) ** 2 / (1 + t**2)  # the shocks' excess, from the changes'
    variances = [
        (sigma * (1 + theta)) ** 2,
        (1 + t + 4 * t**2 + t**3 + t**4) * inflation,
        sigma**2 * (max(kurtosis + 2, 0) / 4 + t**2 * (1 + t) * inflation),
    ]
    return _fit(model, changes, variances, other_root=other)


def fit_ar1(prices: ArrayLike) -> Fit:
    """Solve φ = γ₁/γ₀, σ² = (1 − φ²)γ₀ and c = (1 − φ) × the mean change."""
    changes, p_up = _changes(prices)
    phi, mean = autocovariance(changes, 1) / autocovariance(changes, 0), float(changes.mean())
    sigma = math.sqrt(autocovariance(changes, 0) * (1 - phi**2))
    noise = _variance_noise(changes[1:] - phi * changes[:-1])
    model = AR1(c=mean * (1 - phi), phi=phi, sigma=sigma, p_up=p_up)
    return _fit(model, changes, [sigma**2 + mean**2 * (1 - phi**2), 1 - phi**2, sigma**2 * noise / 4])


def fit_arma(prices: ArrayLike, order: tuple[int, int] = (1, 1)) -> Fit:
    """Gaussian maximum likelihood through statsmodels. `order` counts the φs and the θs."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    if np.shape(order) != (2,):
        raise BitreeError(f"order must be two numbers, of φs and of θs, got {order!r}.")
    p, q = (count("order", terms, 0, 20) for terms in order)
    changes, p_up = _changes(prices, least=10 + 2 * (p + q))
    scale = float(changes.std())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of starting values; a failure to converge is raised below
        result = SARIMAX(changes / scale, order=(p, 0, q), trend="c").fit(disp=False, maxiter=500, cov_type="oim")
    if not result.mle_retvals["converged"]:
        raise EstimationError(f"The ARMA{p, q} fit did not converge. Try a lower order or a longer history.")
    sigma = scale * math.sqrt(result.params[-1])
    model = ARMA(c=scale * result.params[0], phi=result.arparams[:p], theta=result.maparams[:q], sigma=sigma, p_up=p_up)
    variances = len(changes) * result.bse[:-1] ** 2 * [scale**2, *[1] * (p + q)]
    return _fit(model, changes, [*variances, sigma**2 * _variance_noise(result.resid) / 4], "maximum likelihood")


def roll_spread(prices: ArrayLike) -> float:
    """The effective bid-ask spread 2√(−γ₁), from the first autocovariance of price changes (Roll, 1984)."""
    gamma_1 = autocovariance(np.diff(price_history(prices, least=3)), 1)
    if gamma_1 >= 0:
        raise EstimationError(
            f"Roll's spread needs a negative first autocovariance, got {gamma_1:.3g}. Use trade-by-trade prices."
        )
    return 2 * math.sqrt(-gamma_1)


def autocovariance(values: Floats, lag: int) -> float:
    """γ at `lag`, divided by N."""
    centred = values - values.mean()
    return float((centred[lag:] * centred[: len(centred) - lag]).sum() / len(centred))


def _changes(prices: ArrayLike, least: int = 4) -> tuple[Floats, float]:
    """The price changes and the share of ups."""
    values = price_history(prices, least)
    p_up = float(signs(values).mean())
    if p_up in (0, 1):
        raise EstimationError(f"The prices {'always' if p_up else 'never'} rise, so no binary tree fits them.")
    if np.diff(values).std() == 0:
        raise EstimationError("The price changes are all equal, so there is no shock to fit.")
    return np.diff(values), p_up


def _variance_noise(values: Floats) -> float:
    """The variance of the squared standardised values: their kurtosis less 1."""
    return float((((values - values.mean()) / values.std()) ** 2).var())


def _fit(
    model: Process, changes: Floats, variances: list[float], method: str = "moments", other_root: MA1 | None = None
) -> Fit:
    """`variances` are N times the variance of each parameter but `p_up`."""
    errors = np.sqrt(np.array([*variances, model.p_up * (1 - model.p_up)]) / len(changes))
    return Fit(model, pd.Series(errors, index=model.parameters.index), len(changes), method, other_root)
