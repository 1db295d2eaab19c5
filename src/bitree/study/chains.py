"""One option chain against the models (§5.1)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bitree.checks import Floats, choice, note, number
from bitree.data.columns import key
from bitree.data.history import check_history
from bitree.data.quotes import Quotes, check_against_spot, market_quotes
from bitree.data.tickers import is_symbol
from bitree.errors import NotEnoughData
from bitree.models.processes import Process
from bitree.pricing.claims import KINDS
from bitree.pricing.formulas import bachelier, black_scholes, implied_volatility
from bitree.pricing.implied import implied_sigma
from bitree.pricing.options import DAY, price
from bitree.statistics.fits import Fit, fit_ma1, fit_white_noise
from bitree.study.paper import FIT_CHANGES

MODELS = {"ma1": "MA(1)", "white_noise": "white noise", "bachelier": "Bachelier", "black_scholes": "Black-Scholes"}
TREES = ("ma1", "white_noise")
FEWEST_CLOSES = 30
YEARLY = 1 / math.sqrt(DAY)

MONEYNESS_BANDS = ["to 0.9", "to 0.97", "to 1.03", "to 1.1", "above 1.1"]
_GROUPS = {
    "moneyness": ("moneyness", [0, 0.9, 0.97, 1.03, 1.1, np.inf], MONEYNESS_BANDS),
    "maturity": ("steps", [0, 21, 63, 252, np.inf], ["to 21 days", "to 63", "to 252", "longer"]),
}


@dataclass(frozen=True, eq=False)
class Calibration:
    """The four models on one day, each fitted to the same closes. `volatility` is Black-Scholes' yearly σ."""

    name: str
    date: pd.Timestamp
    spot: float
    rate: float
    fit: Fit
    white_noise: Process
    volatility: float

    def __str__(self) -> str:
        return f"{self.name} on {self.date:%Y-%m-%d}: spot {self.spot:.2f}, rate {self.rate:.3%}"

    def price(self, model: str, contracts: pd.DataFrame, scale: float = 1.0, **terms: Any) -> Floats:
        """`contracts` under one of the models, with its σ multiplied by `scale`. `terms` go to the pricer."""
        choice("model", model, tuple(MODELS))
        terms |= {name: contracts[name].to_numpy() for name in ("strike", "steps", "kind")}
        if model == "black_scholes":
            return np.asarray(black_scholes(scale * self.volatility, self.spot, rate=self.rate, **terms))
        if model == "bachelier":
            return np.asarray(bachelier(scale * self.white_noise.sigma * YEARLY, self.spot, rate=self.rate, **terms))
        tree = self.fit.model if model == "ma1" else self.white_noise
        return np.asarray(price(replace(tree, sigma=scale * tree.sigma), self.spot, rate=self.rate, **terms))


@dataclass(frozen=True, eq=False)
class Chain:
    """A day's usable quotes and its models. `caveat` is "" for real quotes, or a word such as "synthetic"."""

    ticker: str
    day: Calibration
    quotes: Quotes
    caveat: str

    @property
    def basis(self) -> str:
        """What the quotes are, for a legend."""
        return f"{self.caveat or 'market'} {self.quotes.basis}"

    @property
    def source(self) -> str:
        """What a figure says of these data."""
        return f"{self.day.name}, {self.day.date:%Y-%m-%d}, {len(self.quotes.usable):,} {self.basis}"

    def __str__(self) -> str:
        return f"{self.day}\n{f'{self.caveat} chain'.strip().capitalize()}: {self.quotes}"


def calibrate(closes: pd.Series, date: pd.Timestamp | str, rate: float, name: str = "The asset") -> Calibration:
    """Fit each model to the 510 price changes up to `date`."""
    date = pd.Timestamp(date)
    window = closes.loc[:date].tail(FIT_CHANGES + 1)
    short = f"{name}'s history is too short: {len(window)} closes up to {date:%Y-%m-%d}"
    if len(window) < FEWEST_CLOSES:
        raise NotEnoughData(f"{short}. A fit needs {FEWEST_CLOSES}, and the paper uses {FIT_CHANGES + 1}.")
    if len(window) <= FIT_CHANGES:
        note(f"{short}, where the paper uses {FIT_CHANGES + 1}. The fit uses them all.")
    if (last := window.index[-1]) != date:
        gap = "ends before" if last == closes.index[-1] else "has no close on"
        note(f"{name}'s history {gap} the quote date, {date:%Y-%m-%d}. The spot is the close of {last:%Y-%m-%d}.")
    check_history(window, name)
    volatility = float(np.diff(np.log(window.to_numpy())).std(ddof=1)) * YEARLY
    spot, noise = float(window.iloc[-1]), fit_white_noise(window).model
    return Calibration(name, date, spot, number("rate", rate), fit_ma1(window), noise, volatility)


def prepare(ticker: str, day: Calibration, contracts: pd.DataFrame, file: str, caveat: str = "") -> Chain:
    """Keep the usable quotes of `contracts`, and check them against the ticker and the spot."""
    named = contracts.attrs.get("ticker")
    if named and is_symbol(ticker) and not key(named).startswith(key(ticker)):  # SPXW options are on SPX
        note(f"{file} holds options on {named}, but the prices are {ticker}'s.")
    quotes = market_quotes(contracts, day.date, file)
    check_against_spot(quotes.usable, day.spot, day.rate, DAY, file)
    return Chain(
        ticker, day, quotes._replace(usable=quotes.usable.assign(moneyness=quotes.usable["strike"] / day.spot)), caveat
    )


def price_quotes(chain: Chain, dividend_yield: float = 0.0, exercise: str = "european") -> pd.DataFrame:
    """The usable quotes with a column for each model. The two formulas are European whatever `exercise` is."""
    quotes, style = chain.quotes.usable, {"exercise": exercise}
    terms = {model: style if model in TREES else {} for model in MODELS}
    return quotes.assign(
        **{model: chain.day.price(model, quotes, 1, dividend_yield=dividend_yield, **terms[model]) for model in MODELS}
    )


def errors(priced: pd.DataFrame, by: str | None = None) -> pd.DataFrame:
    """Each model's mean absolute error by kind, and within that `by` "moneyness" (K/S) or "maturity"."""
    groups = [priced["kind"]]
    if by is not None:
        choice("by", by, tuple(_GROUPS))
        column, edges, labels = _GROUPS[by]
        groups.append(pd.cut(priced[column], edges, labels=labels).rename(by))
    grouped = priced.filter(list(MODELS)).sub(priced["market"], axis=0).abs().groupby(groups, observed=True)
    return pd.concat([grouped.size().rename("quotes"), grouped.mean()], axis=1)


def price_surface(
    day: Calibration, quotes: pd.DataFrame | None = None, dividend_yield: float = 0.0, exercise: str = "european"
) -> pd.DataFrame:
    """MA(1) prices on a grid of steps and moneyness K/S: over the range of `quotes`, or to two years and ±30%."""
    low, high, last = (
        (0.7, 1.3, 504) if quotes is None else (*quotes["moneyness"].agg(["min", "max"]), quotes["steps"].max())
    )
    steps = np.unique(np.linspace(1, max(last, 2), 22).round().astype(int))
    grid = pd.MultiIndex.from_product(
        [KINDS, steps.tolist(), np.linspace(min(low, 0.95), max(high, 1.05), 41).tolist()]
    )
    contracts = grid.to_frame(index=False, name=["kind", "steps", "moneyness"])
    options = contracts.assign(strike=contracts["moneyness"] * day.spot)
    return contracts.assign(ma1=day.price("ma1", options, dividend_yield=dividend_yield, exercise=exercise))


def implied_quotes(chain: Chain, dividend_yield: float = 0.0) -> pd.DataFrame:
    """Each quote's σ_z in price units a step and as a yearly percentage of the spot, beside Black-Scholes' σ."""
    day, quotes = chain.day, chain.quotes.usable
    terms = day.spot, quotes["strike"], quotes["steps"], day.rate, dividend_yield, quotes["kind"]
    implied = implied_sigma(day.fit.model, quotes["market"], *terms)
    return quotes.join(implied).assign(
        sigma_percent=100 * YEARLY * implied["sigma"] / day.spot,
        black_scholes_percent=100 * implied_volatility(quotes["market"], *terms),
    )


def implied_surface(implied: pd.DataFrame, low: float = 0.8, high: float = 1.2, fewest_steps: int = 10) -> pd.DataFrame:
    """`implied_quotes` on a grid of moneyness, for the expiries of `fewest_steps` or more, if there are any.

    Within an expiry, running medians of five strikes tame stale quotes. Straight lines join those, and then bridge the
    holes between expiries. Nothing is extrapolated: outside the quotes the surface is NaN.
    """
    grid, columns = np.linspace(low, high, 21), ["sigma", "sigma_percent", "black_scholes_percent"]
    solved = implied[implied["status"] == "ok"].sort_values("moneyness")
    if solved.empty:
        raise NotEnoughData("No quote of this chain has an implied σ.")
    slices = []
    for (kind, steps), rows in solved[solved["steps"] >= min(fewest_steps, solved["steps"].max())].groupby(
        ["kind", "steps"]
    ):
        smooth = rows[columns].rolling(5, center=True, min_periods=1).median()
        values = {name: np.interp(grid, rows["moneyness"], smooth[name], np.nan, np.nan) for name in columns}
        slices.append(pd.DataFrame({"kind": kind, "steps": steps, "moneyness": grid} | values))
    surface = pd.concat(slices).set_index("steps")
    surface[columns] = surface.groupby(["kind", "moneyness"])[columns].transform(
        lambda values: values.interpolate("index", limit_area="inside")
    )
    return surface.reset_index()
