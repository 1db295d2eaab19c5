"""Made-up data for tests."""

from pathlib import Path

import numpy as np
import pandas as pd

from bitree.data.calendar import sessions

REFERENCE = Path(__file__).parent / "reference"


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
