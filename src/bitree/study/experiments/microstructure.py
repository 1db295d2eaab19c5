"""Where memory is real: the bounce between bid and ask (§4.1)."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from bitree.checks import count, number
from bitree.errors import EstimationError, NotEnoughData
from bitree.statistics.fits import autocovariance, fit_ma1, roll_spread
from bitree.statistics.moves import price_history

FEWEST_CHANGES = 30


def simulate_roll(trades: int, *, spot: float, spread: float, sigma: float, seed: int) -> pd.DataFrame:
    """Simulate `trades` trades in Roll's (1984) market, from `seed`.

    The column `value` starts at `spot` and takes normal steps of deviation `sigma`. `price` is half a `spread` above or
    below it, by the toss of a coin. All are in dollars.
    """
    rng, trades = np.random.default_rng(seed), count("trades", trades, 2, 100_000_000)
    value = number("spot", spot) + rng.normal(0, number("sigma", sigma, "positive"), trades).cumsum()
    price = value + number("spread", spread, "non-negative") / 2 * rng.choice([-1, 1], trades)
    return pd.DataFrame({"value": value, "price": price}).rename_axis("trade")


def by_sampling(prices: pd.Series, gaps: Sequence[int] = (1, 2, 5, 10, 20, 50, 100)) -> pd.DataFrame:
    """How the bid-ask bounce in trade `prices` fades when only every kth is kept, with a row for each k in `gaps`.

    The columns are the number of `changes`, the share `unchanged`, their first `autocorrelation`, MA(1)'s `theta` and
    Roll's `spread`. θ is NaN where no MA(1) fits, and the spread where the autocorrelation is not negative. A gap that
    leaves fewer than 30 changes has NaN throughout.
    """
    values = price_history(prices, least=FEWEST_CHANGES + 1)
    if np.ptp(values) == 0:
        raise NotEnoughData("The price never changes, so there is nothing to measure.")
    rows = []
    for gap in gaps:
        sampled = values[:: count("gap", gap, 1)]
        changes = np.diff(sampled)
        rows.append(row := {"changes": float(len(changes))})
        if len(changes) >= FEWEST_CHANGES and changes.std() > 0:
            row["unchanged"] = float((changes == 0).mean())
            row["autocorrelation"] = autocovariance(changes, 1) / autocovariance(changes, 0)
            with suppress(EstimationError):
                row["theta"] = fit_ma1(sampled).model.ma[0]
            with suppress(EstimationError):
                row["spread"] = roll_spread(sampled)
    columns = ["changes", "unchanged", "autocorrelation", "theta", "spread"]
    return pd.DataFrame(rows, index=pd.Index(gaps, name="gap"), columns=columns).astype({"changes": int})
