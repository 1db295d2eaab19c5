"""Trade-by-trade prices."""

import numpy as np
import pandas as pd

from bitree.data.columns import TRADES
from bitree.data.sources import Source
from bitree.data.table import read_table


def read_trades(source: Source, decimal: str | None = None) -> pd.Series:
    """The `price` column of a file of trades, in the file's order."""
    table = read_table(source, TRADES, decimal)
    if (column := table.first(TRADES["price"])) is None:
        raise table.error(f"no price column among: {table.heading}.")
    prices = table.numbers(column, "the price")
    if (bad := np.flatnonzero(~(prices > 0))).size:
        raise table.error(f"a price must be above 0, got {table.rows[bad[0]][column]!r}.", int(bad[0]))
    return pd.Series(prices, name="price").rename_axis("trade")
