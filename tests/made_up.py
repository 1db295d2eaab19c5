"""Made-up data for tests."""

from pathlib import Path

import numpy as np
import pandas as pd

import bitree as bt
from bitree.data.calendar import sessions

REFERENCE = Path(__file__).parent / "reference"

GARCH = bt.GARCH(mu=4e-4, omega=3e-6, alpha=0.02, gamma=0.2, beta=0.85, variance=1.5e-4, p_up=0.54)
MARKOV = bt.Markov(
    mu=[9e-4, 3e-4, 5e-4, 1e-4], sigma=[0.016, 0.011, 0.012, 0.008], p_up=[0.56, 0.53, 0.55, 0.52], last="01"
)
MA1 = bt.MA1(c=0.09, theta=-0.3, sigma=3.2, p_up=0.54)


def closes(start="1998-01-20", end="2023-12-29", seed=0, p_up=0.53):
    days = sessions()[(sessions() >= start) & (sessions() <= end)]
    rng = np.random.default_rng(seed)
    returns = np.where(rng.random(len(days)) < p_up, 1, -1.1) * rng.uniform(0.001, 0.015, len(days))
    values = (100 * np.exp(returns.cumsum())).round(4)
    return pd.DataFrame({"Close": values, "Adj Close": values}, index=days.rename("Date"))


def folder(path, **tickers):
    (path / "prices").mkdir(parents=True, exist_ok=True)
    for ticker, frame in tickers.items():
        frame.to_csv(path / "prices" / f"{ticker}.csv")
    return path


def markov_chain(days, stay, seed):
    return (np.random.default_rng(seed).random(days) > stay).cumsum() % 2


def clustered_shocks(days, histories, alpha=0.15, beta=0.82, gamma=0.0, seed=0):
    """Normal shocks with a GARCH variance whose mean is 1, a row for each history."""
    shocks, h = np.random.default_rng(seed).standard_normal((days + 300, histories)), 1.0
    for today in shocks:
        today *= np.sqrt(h)
        h = 1 - alpha - gamma / 2 - beta + (alpha + gamma * (today < 0)) * today**2 + beta * h
    return shocks[300:].T
