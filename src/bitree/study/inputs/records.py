"""Results recorded from the full data, which we may not pass on, for a run on other data to show beside its own."""

import pandas as pd

from bitree.checks import choice
from bitree.data.files import RECORDED, ROOT


def recorded(name: str) -> pd.DataFrame:
    """A table that we computed from the full data, by its file's `name`, such as "scorecard" or "backtest_errors".

    Nothing is computed. `attrs["source"]` says that it is recorded, and from what: show it with the table.
    """
    tables = [*sorted(RECORDED.glob("tables/*.csv")), *sorted((ROOT / "data" / "recorded").glob("*.csv"))]
    paths = {path.stem: path for path in [RECORDED / "scorecard.csv", *tables]}
    choice("name", name, tuple(paths))
    table = pd.read_csv(paths[name], dtype=dict.fromkeys(("pattern", "likeliest", "rarest"), str))
    source = f": {table.pop('source').iloc[0]}" if "source" in table else ""
    table.attrs["source"] = f"Recorded on the full data, not computed in this run{source}"
    return table
