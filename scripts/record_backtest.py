"""Record the backtest and the hedging test on the full data, the folder given, as data/recorded/*.csv."""

import sys
from pathlib import Path

import pandas as pd

from bitree import study

RECORDED = Path(__file__).parents[1] / "data" / "recorded"
SETTINGS = {
    "as listed": {"exercise": "american", "dividends": True},
    "as in the paper": {"exercise": "european", "dividends": False},
    "as listed, at the chain's own spot": {"exercise": "american", "dividends": True, "spot": "chain"},
}

tables: dict[str, dict[tuple[str, ...], pd.DataFrame]] = {}
for ticker in ("SPY", "DIA"):
    data = study.Dataset(sys.argv[1], ticker)
    panel, paid = data.panel(), data.dividends()
    for name, setting in SETTINGS.items():
        terms = setting | {"dividends": paid if setting["dividends"] else None, "rate": data.panel_rates()}
        hedged = ticker == "DIA" and "spot" in setting  # a hedge needs the share's price at the moment of the quotes
        result = study.backtest(data.closes("close"), panel, **terms, deltas=hedged, name=ticker, progress=True)
        print(result)
        groups = {by: result.errors(by) for by in ("kind", "year", "maturity", "moneyness")}
        groups = {"all": pd.concat({"all": result.errors().assign(p_value=result.confidence_set())})} | groups
        made = {
            "backtest_runs": pd.Series({"summary": repr(result)}).to_frame().T.rename_axis("run"),
            "backtest_errors": pd.concat(groups, names=["by", "group", "model"]),
            "backtest_controls": result.controls(),
        } | ({"next_day_hedges": study.next_day_hedges(result, paid)} if hedged else {})
        for title, table in made.items():
            tables.setdefault(title, {})[ticker, name] = table
    sales = study.hedged_sales(data.closes())
    dates = sales.index.unique("date")
    period = f"{len(dates)} one-month calls, {dates[0]:%Y} to {dates[-1]:%Y}"
    tables.setdefault("hedge_errors", {})[ticker, period] = study.hedge_errors(sales)

for title, parts in tables.items():
    table = pd.concat(parts, names=["ticker", "setting"]).reset_index().drop(columns="run", errors="ignore")
    table.to_csv(RECORDED / f"{title}.csv", index=False, float_format="%.5g", lineterminator="\n")
