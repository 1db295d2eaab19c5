"""How models, fits and trees show themselves in Jupyter."""

from html import escape

import pandas as pd


def card(title: str, table: pd.DataFrame) -> str:
    """HTML for a heading over a small table."""
    rows = table.to_html(float_format="{:.4g}".format, na_rep="", border=0, max_rows=32)
    return f"<div><p><strong>{escape(title)}</strong></p>{rows}</div>"
