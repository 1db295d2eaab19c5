"""Tables as booktabs LaTeX."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from bitree.study.experiments.stocks import UNAVAILABLE, starred

_PLAIN = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}"}
    | {">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "÷": r"$\div$", "\n": " "}
)
_STARS = "Stars mark a one-sided z-test against a fair coin at 5%, 1% and 0.1%."


def latex_table(table: pd.DataFrame, caption: str) -> str:
    """LaTeX, for booktabs, of a `table` of numbers with its index, under a plain-text `caption`.

    Whole numbers are written in full, and others to one decimal.
    """
    flat = table.reset_index()
    rows = [[f"{x:,.1f}" if isinstance(x, float) else f"{x:,}" for x in row] for row in flat.itertuples(index=False)]
    return _booktabs(caption, "r" * flat.shape[1], [[_plain(name) for name in flat.columns]], rows)


def latex_with_stars(table: pd.DataFrame, caption: str) -> str:
    """LaTeX, for booktabs, of the rows of a `table` from `stock_table`, under a plain-text `caption`.

    It has a row for each asset and a column for each pattern, so pass only the lengths that fit on a page.
    """
    labels = table.drop_duplicates("pattern")
    head = [["", *labels["pattern"]], ["Label $x$", *(f"${x:g}$" for x in labels["label"])]]
    gap = [rf"\multicolumn{{{len(labels)}}}{{l}}{{\emph{{{UNAVAILABLE}}}}}"]
    rows = [
        [_plain(name), *(gap if UNAVAILABLE in cells else [re.sub(r"\*+", r"$^{\g<0>}$", cell) for cell in cells])]
        for name, *cells in starred(table).itertuples()
    ]
    return _booktabs(f"{caption} {_STARS}", "l" * len(head[0]), head, rows)


def _plain(text: object) -> str:
    return str(text).translate(_PLAIN)


def _booktabs(caption: str, alignment: str, head: Iterable[Sequence[str]], body: Iterable[Sequence[str]]) -> str:
    top, middle = ([" & ".join(row) + r" \\" for row in rows] for rows in (head, body))
    opening = [
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_plain(caption)}}}",
        r"\smallskip",
    ]
    tabular = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", *top, r"\midrule", *middle, r"\bottomrule"]
    return "\n".join([r"% Needs \usepackage{booktabs}.", *opening, *tabular, r"\end{tabular}", r"\end{table}", ""])
