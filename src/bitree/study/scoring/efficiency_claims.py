"""The paper's conclusion (§1, §7) that daily prices show inefficiencies, tested against drift without memory."""

import numpy as np

from bitree.errors import NotEnoughData
from bitree.statistics.chance import shuffled_counts
from bitree.statistics.patterns import up_counts
from bitree.study.experiments.reversal import reversal_test, stock_returns
from bitree.study.inputs import paper
from bitree.study.inputs.dataset import Dataset
from bitree.study.scoring.pattern_claims import PatternClaims
from bitree.study.scoring.verdicts import Claim, Finding, of_each


class EfficiencyClaims:
    """The checks. An efficient market may well rise on most days, so the rival is the same days in another order."""

    def __init__(self, data: Dataset) -> None:
        self.data = data

    def claims(self) -> list[Claim]:
        """For DIA, and for the stocks."""
        return [
            Claim(
                "Conclusion: the gaps between Figure 12's groups show that DIA is inefficient", "they do", self.groups
            ),
            Claim("Conclusion: the stocks' daily moves are not independent", "inefficiencies", self.stocks),
        ]

    def groups(self) -> Finding:
        moves, p_values = PatternClaims(self.data).moves, {}
        for n in (4, 6):
            counts = shuffled_counts(moves, n, 1999, seed=0) @ (up_counts(n)[:, None] == np.arange(n + 1))
            distance = ((counts - counts.mean(axis=0)) ** 2 / counts.mean(axis=0)).sum(axis=1)
            p_values[n] = (distance >= distance[0]).mean()
        note = (
            "The counts of patterns by their number of ups, against 1,999 shuffles of the days. It holds at p ≤ 0.05."
        )
        ours = ", ".join(f"p = {p:.3f} at n = {n}" for n, p in p_values.items())
        return Finding(ours, of_each([p <= 0.05 for p in p_values.values()]), note)

    def stocks(self) -> Finding:
        needed = [ticker for ticker in paper.STOCKS if ticker not in paper.LISTED]
        lacking = NotEnoughData(f"Needs the {len(needed)} stocks that were listed for all of {paper.STATED_WINDOW}.")
        if not all(map(self.data.folder.has, needed)) or not set(needed) <= set(returns := stock_returns(self.data)):
            raise lacking
        test = reversal_test(returns[needed], periods=1).iloc[0]
        note = (
            f"Pooled over {len(needed)} stocks, against shuffles of whole days. Betting on the reversal gains "
            f"{test['gain']:.1f} basis points a day, which a bid-ask spread of {test['spread']:.1f} takes away."
        )
        ours = f"autocorrelation {test['autocorrelation']:.3f}, z = {test['z']:.1f}"
        return Finding(ours, of_each([test["p_value"] <= 0.05]), note)
