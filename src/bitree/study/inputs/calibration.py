"""One day: the models fitted to the closes up to it, and its usable quotes (§5.1)."""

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
from bitree.pricing.formulas import bachelier, black_scholes
from bitree.pricing.options import DAY, price
from bitree.statistics.fits import Fit, fit_ma1, fit_white_noise
from bitree.study.inputs.paper import FIT_CHANGES

MODELS = {"ma1": "MA(1)", "white_noise": "white noise", "bachelier": "Bachelier", "black_scholes": "Black-Scholes"}
TREES = ("ma1", "white_noise")
FEWEST_CLOSES = 30
YEARLY = 1 / math.sqrt(DAY)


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
