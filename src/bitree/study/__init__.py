"""The paper's experiments on a data folder. Each returns labelled frames; `bitree.plots` draws them."""

from bitree.statistics.forecasts import arma_garch
from bitree.study.beyond import (
    fig12_in_shuffles,
    later_history,
    losing_runs,
    memory_tests,
    out_of_sample,
)
from bitree.study.chains import errors, implied_quotes, implied_surface, price_quotes, price_surface
from bitree.study.dataset import Dataset
from bitree.study.latex import latex_table, latex_with_stars
from bitree.study.limits import binomial_call, bond_convergence, constant_convergence, rates_of, varying_convergence
from bitree.study.microstructure import by_sampling, simulate_roll
from bitree.study.paper import INFERRED_WINDOW, STATED_WINDOW, printed_tables
from bitree.study.patterns import (
    bands,
    estimates,
    explained_by_ups,
    extreme_paths,
    normal_scores,
    normality,
    rolling_summary,
    separations,
    table1,
)
from bitree.study.rivals import contest, variations
from bitree.study.scoring import scorecard
from bitree.study.stocks import agreement, best_window, sensitivity, star_counts, starred, stock_table, window_search
from bitree.study.verdicts import RULES

__all__ = [
    "INFERRED_WINDOW", "RULES", "STATED_WINDOW", "Dataset", "agreement", "arma_garch", "bands", "best_window",
    "binomial_call", "bond_convergence", "by_sampling", "constant_convergence", "contest", "errors", "estimates",
    "explained_by_ups", "extreme_paths", "fig12_in_shuffles", "implied_quotes", "implied_surface", "later_history",
    "latex_table", "latex_with_stars", "losing_runs", "memory_tests", "normal_scores", "normality", "out_of_sample",
    "price_quotes", "price_surface", "printed_tables", "rates_of", "rolling_summary", "scorecard", "sensitivity",
    "separations", "simulate_roll", "star_counts", "starred", "stock_table", "table1", "variations",
    "varying_convergence", "window_search",
]  # fmt: skip
