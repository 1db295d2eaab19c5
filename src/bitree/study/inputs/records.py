"""Results recorded from the full data, which we may not pass on, for a run on other data to show beside its own."""

import pandas as pd

from bitree.checks import choice
from bitree.data.files import RECORDED


def recorded(name: str) -> pd.DataFrame:
    """The table that `bitree reproduce` saved under `name` when we ran it on the full data, such as "scorecard".

    Nothing is computed. `attrs["source"]` says that it is recorded, and from what: show it with the table.
    """
    paths = {path.stem: path for path in [RECORDED / "scorecard.csv", *sorted(RECORDED.glob("tables/*.csv"))]}
    choice("name", name, tuple(paths))
    table = pd.read_csv(paths[name], dtype={"pattern": str})
    source = f": {table.pop('source').iloc[0]}" if "source" in table else ""
    table.attrs["source"] = f"Recorded on the full data, not computed in this run{source}"
    return table
