"""The results on the full data, against values computed independently of this package."""

import numpy as np
import pandas as pd
import pytest

import bitree as bt
from bitree import study
from bitree.data.folder import DatedFile
from bitree.study import paper

from made_up import REFERENCE

pytestmark = pytest.mark.usefixtures("quiet")


def test_dias_moves_table1_and_patterns(full):
    moves = full.history().moves
    assert (len(moves), moves.sum()) == (6365, 3410)
    assert study.table1(moves).round(1).equals(paper.printed_table1())
    expected = pd.read_csv(REFERENCE / "dia_patterns.csv", dtype={"pattern": str}, index_col=["n", "pattern"])
    ours = study.estimates(moves, expected.index.unique("n")).loc[expected.index, list(expected)]
    assert ours.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-11)


def test_the_likeliest_and_rarest_paths(full):
    laws = [bt.bootstrap_probabilities(full.history().moves, n) for n in (4, 5, 6, 7, 8, 10)]
    assert [law.idxmax() for law in laws] == ["1111", "11111", "111111", "1101111", "11101111", "1101111111"]
    assert all("1" not in law.idxmin() for law in laws)


@pytest.mark.parametrize(
    ("window", "align", "equal", "stars", "largest"),
    [(paper.INFERRED_WINDOW, "end", 356, 420, 0.005), (paper.STATED_WINDOW, "end", 27, 302, 0.034),
     (paper.STATED_WINDOW, "start", 49, 328, 0.050)],
)  # fmt: skip
def test_tables_2_and_3(full, window, align, equal, stars, largest):
    result = study.agreement(study.stock_table(full, window, align=align))
    assert result[["cells", "equal", "stars_equal"]].tolist() == [434, equal, stars]
    assert round(result["largest"], 3) == largest


def test_the_search_finds_the_inferred_window(full):
    search = study.window_search(full, ("2001-06-01", "2002-01-31"), ("2021-10-01", "2022-03-31"))
    assert study.best_window(search) == paper.INFERRED_WINDOW
    table = study.stock_table(full)
    assert search.min().min() == pytest.approx(
        (table["p"] - paper.printed_tables()["p"]).abs()[~table["ticker"].isin(paper.LISTED)].mean()
    )
    assert table.query("ticker == 'DOW'")["returns"].iloc[0] == 703


def test_dias_fit(full):
    day = full.calibration()
    assert (round(day.spot, 2), round(day.rate, 5)) == (322.93, 0.02755)
    assert day.fit.model.parameters.round(4).to_dict() == {
        "c": 0.0877,
        "theta": 0.0104,
        "sigma": 3.2242,
        "p_up": 0.5412,
    }
    assert round(day.fit.standard_errors["theta"], 3) == 0.048  # 0.044 if the variance were constant


@pytest.mark.parametrize(
    ("name", "contracts", "used", "theta", "errors"),
    [
        ("DIA_2026-07-10", 2404, 1958, -0.035, [7.652, 5.224, 7.646, 5.218, 7.175, 4.346]),
        ("DIA_2014-08-29", 1053, 1053, -0.007, [1.040, 1.745, 1.040, 1.745, 1.029, 1.594]),
        ("SPY_2022-08-26", 152, 144, -0.009, [0.522, 1.751, 0.522, 1.751, 0.560, 1.748]),
        ("SPY_2022-07-08", 8666, 8190, -0.011, [2.008, 3.381, 2.007, 3.381, 2.177, 3.534]),
        ("SPY_2025-08-26", 7011, 6550, -0.082, [2.835, 5.311, 2.828, 5.277, 3.572, 4.439]),
        ("SPY_2020-07-02", 504, 495, -0.253, [2.466, 3.086, 2.224, 2.596, 2.711, 2.636]),
    ],
)
def test_pricing_errors(full, full_data, name, contracts, used, theta, errors):
    path = full_data / "options" / f"{name}.csv"
    chain = full.chain(file=DatedFile(name[:3], pd.Timestamp(name[4:]), path))
    assert (len(bt.read_chain(path)), len(chain.quotes.usable)) == (contracts, used)
    assert round(chain.day.fit.model.theta, 3) == theta
    ours = study.errors(study.price_quotes(chain))[["ma1", "white_noise", "black_scholes"]].to_numpy().T.ravel()
    assert ours == pytest.approx(errors, abs=5e-4)


def test_every_solved_quote_is_repriced_by_its_sigma(full):
    chain = full.chain()
    solved = study.implied_quotes(chain).query("status == 'ok'").iloc[::25]
    scales = solved["sigma"] / chain.day.fit.model.sigma
    prices = [chain.day.price("ma1", solved.loc[[row]], scale)[0] for row, scale in scales.items()]
    assert prices == pytest.approx(solved["market"].tolist(), abs=1e-7)


def test_caterpillars_trades(full):
    row = study.by_sampling(full.trades()["CAT, 2010-01-04"]).loc[1]
    assert np.round(row[["changes", "autocorrelation", "theta"]].tolist(), 3).tolist() == [37715, -0.302, -0.336]
    assert (round(row["spread"], 4), round(row["unchanged"], 2)) == (0.0088, 0.65)


def test_losing_runs_and_figure_12_against_shuffles(full):
    moves = full.history().moves
    runs = study.losing_runs(moves).loc[6]
    assert (runs["observed"], round(runs["in_shuffles"])) == (34, 63)
    assert runs["p_value"] < 0.01
    holds, in_shuffles = study.fig12_in_shuffles(moves).to_numpy().T
    assert holds.all()
    assert min(in_shuffles[[0, 2]]) > 85 > 20 > in_shuffles[1]


@pytest.fixture
def layouts(full_data):
    if not (folder := full_data.parent / "layouts").is_dir():
        pytest.skip("needs real files in other vendors' layouts, in layouts/ beside BITREE_DATA")
    return folder


def test_other_vendors_real_files(layouts):
    assert len(bt.read_prices(layouts / "alphavantage_DIA.csv")) == 6297
    assert bt.read_prices(layouts / "fred_DGS3MO.csv")["close"].min() == 0
    assert len(bt.read_chain(layouts / "optionsdx_AAPL_2016-04-29.txt")) == 1434
    index = bt.read_chain(layouts / "optionmetrics_SPX_2011-09-15.csv")
    assert len(index) == 2352
    assert 1000 < index["strike"].median() < 1400


def test_a_chain_from_before_a_split_is_flagged(layouts, full_data, bitree):
    result = bitree("price", full_data / "prices" / "AAPL.csv", layouts / "optionsdx_AAPL_2016-04-29.txt")
    assert "put-call parity implies a spot of 93." in result.stderr
