"""Files that hold more than one series, or name their columns in their own way. All are made up."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bitree as bt
from bitree.data.folder import Folder
from bitree.study import Dataset

import made_up

CASES = Path(__file__).parent / "cases"
BBB = {"2024-01-03": 210.5, "2024-01-04": 208.0, "2024-01-05": 211.2}


def closes(source, **options):
    return bt.read_prices(source, **options)["close"].rename(lambda day: f"{day:%Y-%m-%d}").to_dict()


BLOCKS = {
    "dates first": "Date,AAA,Date,BBB\n2024-01-02,50.1,2024-01-03,210.5\n2024-01-03,50.4,2024-01-04,208\n"
    ",,2024-01-05,211.2\n",
    "dates last": "AAA,Date,BBB,Date.1\n50.1,2024-01-02,210.5,2024-01-03\n50.4,2024-01-03,208,2024-01-04\n"
    ",,211.2,2024-01-05\n",
    "named dates": "AAA Date,AAA,BBB Date,BBB\n2024-01-02,50.1,2024-01-03,210.5\n2024-01-03,50.4,2024-01-04,208\n"
    "2024-01-04,50,2024-01-05,211.2\n2024-01-05,51,,\n",
    "bloomberg": "AAA US Equity,,,BBB US Equity,\nDate,PX_LAST,,Date,PX_LAST\n2024-01-02,50.1,,2024-01-03,210.5\n"
    "2024-01-03,50.4,,2024-01-04,208\n#N/A N/A,#N/A Invalid Security,,2024-01-05,211.2\n",
    "bloomberg, with a security row": "Security,AAA US Equity,,Security,BBB US Equity\nPeriod,D,,Period,D\n,,,,\n"
    "Date,PX_LAST,,Date,PX_LAST\n2024-01-02,50.1,,2024-01-03,210.5\n2024-01-03,50.4,,2024-01-04,208\n"
    ",,,2024-01-05,211.2\n",
    "bloomberg, with one date": ",AAA US Equity,BBB US Equity\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n"
    "2024-01-03,50.1,210.5\n2024-01-04,50.4,208\n2024-01-05,50,211.2\n",
    "two closes in a block": "AAA,,,BBB,,\nDate,Open,Close,Date,Open,Close\n2024-01-02,1,50.1,2024-01-03,1,210.5\n"
    "2024-01-03,1,50.4,2024-01-04,1,208\n2024-01-04,1,50,2024-01-05,1,211.2\n",
    "excel days": "Date,AAA,Date,BBB\n45293,50.1,45294,210.5\n45294,50.4,45295,208\n45295,50,45296,211.2\n",
    "by name": "Date,Name,Close\n2024-01-03,AAA,50\n2024-01-03,BBB,210.5\n2024-01-04,BBB,208\n2024-01-05,BBB,211.2\n",
    "json": json.dumps(
        {"AAA": [{"date": "2024-01-03", "close": 50}], "BBB": [{"date": k, "close": v} for k, v in BBB.items()]}
    ),
}


@pytest.mark.parametrize("layout", BLOCKS)
def test_each_series_keeps_its_own_dates(write, layout):
    assert closes(write(BLOCKS[layout]), ticker="BBB") == BBB
    with pytest.raises(bt.DataError, match="several series .AAA.*BBB.*--ticker"):
        bt.read_prices(write(BLOCKS[layout]))


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 30)), min_size=2, max_size=4), st.data())
def test_any_block_reads_back(spans, data):
    series = {
        ticker: pd.Series(np.arange(size) + 10.5 * (i + 1), pd.bdate_range("2024-01-02", periods=start + size)[start:])
        for i, (ticker, (start, size)) in enumerate(zip(["NA", "LOW", "ZZ", "YY"], spans, strict=False))
    }
    frame = pd.concat([each.rename_axis("Date").reset_index(name=name) for name, each in series.items()], axis=1)
    ticker = data.draw(st.sampled_from(list(series)))
    assert bt.read_prices(frame, ticker)["close"].to_dict() == series[ticker].to_dict()


def test_a_second_column_of_dates_is_a_question(write):
    path = write("Date,Trade Date,Close\n2024-01-04,2024-01-02,1\n2024-01-05,2024-01-03,2\n")
    with pytest.raises(bt.DataError, match="line 2: Date and Trade Date hold different dates.*--column date=NAME"):
        bt.read_prices(path)
    assert closes(path, columns={"date": "Trade Date"}) == {"2024-01-02": 1, "2024-01-03": 2}
    assert closes(write(BLOCKS["dates first"]), columns={"close": "BBB"}) == BBB
    assert len(closes(write("Date,Close,Timestamp\n2024-01-02,1,2024-05-01\n2024-01-03,2,2024-05-01\n"))) == 2


@pytest.mark.parametrize("days", [(2, 3, 2, 3), (2, 3, 4, 5)])
def test_a_column_of_unknown_name_that_tells_series_apart(write, days):
    rows = zip(days, ["AAA", "AAA", "BBB", "BBB"], [50.1, 50.4, 210.5, 208], strict=True)
    path = write("Date,Papier,Close\n" + "".join(f"2024-01-0{day},{name},{x}\n" for day, name, x in rows))
    with pytest.raises(bt.DataError, match="Papier seems to name several series.*--column ticker=Papier"):
        bt.read_prices(path)
    with warnings.catch_warnings(action="ignore"):
        assert list(closes(path, ticker="BBB", columns={"ticker": "Papier"}).values()) == [210.5, 208]


def test_a_security_keeps_its_history_under_a_new_ticker(write):
    for options in ({}, {"ticker": "NEWCO"}, {"ticker": "10001"}):
        with pytest.warns(bt.BitreeWarning, match="NEWCO and OLDCO share one PERMNO.* 3 row"):
            assert list(closes(CASES / "NEWCO.csv", **options).values()) == [19.4, 19.55, 19.65, 18.4, 17.55]
    reused = write("PERMNO,date,TICKER,PRC\n1,2001-01-02,ZZ,5\n2,2011-01-03,ZZ,70\n")
    with pytest.raises(bt.DataError, match="ZZ names several securities .PERMNO 1, 2"):
        bt.read_prices(reused)
    assert closes(reused, ticker="2") == {"2011-01-03": 70}
    classes = write("gvkey,iid,datadate,prccd\n7,01,2001-01-02,5\n7,02,2001-01-03,70\n")
    assert closes(classes, ticker="7.02") == {"2001-01-03": 70}


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("2024-01-03,YY,5\n", {}, "named after NA, so 1 row.s. of others"),
        ("2024-01-03,,5\n2024-01-02,YY,5\n", {"ticker": "NA"}, "1 row.s. with no ticker"),
        ("2024-01-02,<b>NA</b>,5\n", {"ticker": "NA"}, "1 row.s. of '<b>NA</b>'"),
        ("2024-01-01,OLD,5\n", {"ticker": "NA"}, "1 row.s. of other days and tickers"),
        ("2024-01-02,NA,4\n", {}, "1 row.s. that repeat"),
        ("2024-01-03,NA,#N/A Field Not Applicable\n", {}, "1 row.s. with no price for NA"),
        ("Total,,4\n", {}, "passed over 1 line"),
    ],
)
def test_no_row_is_dropped_without_a_count(write, rows, options, words):
    with pytest.warns(bt.BitreeWarning, match=f"{words}.* line 3"):
        assert closes(write("date,ticker,close\n2024-01-02,NA,4\n" + rows, "NA.csv"), **options) == {"2024-01-02": 4}


def test_a_subtotal_among_the_rows_is_no_close(write):
    rows = [f"2024-01-0{day},4" for day in range(2, 9)]
    with pytest.warns(bt.BitreeWarning, match="passed over 1 line.* line 4"):
        assert len(closes(write("\n".join(["date,close", *rows[:2], "Total,8", *rows[2:]])))) == 7


@pytest.mark.parametrize("header", ["Date,RY,NA", "Price,Close,Close\nTicker,RY,NA\nDate,,", "Date,Close_RY,Close_NA"])
def test_na_is_a_ticker(write, header):
    assert closes(write(f"{header}\n2024-01-02,4,5\n"), ticker="NA") == {"2024-01-02": 5}


def test_an_index_and_a_stock_of_one_name(write):
    path = write("date,ticker,close\n2024-01-02,^ZZ,4\n2024-01-02,ZZ,5\n")
    assert [bt.read_prices(path, ticker)["close"].item() for ticker in ("^ZZ", "ZZ")] == [4, 5]


def test_trades_of_one_security(write):
    with pytest.raises(bt.DataError, match="AAA, BBB.*ticker="):
        bt.read_trades(path := CASES / "trades_two_symbols.csv")
    assert bt.read_trades(path, ticker="BBB").tolist() == [210.5, 210.45]
    with pytest.raises(bt.DataError, match="wkn seems to name several series"):
        bt.read_trades(write(path.read_text().replace("symbol", "wkn")))
    with pytest.warns(bt.BitreeWarning, match="2 trade.s. leap"):
        bt.read_trades(write("price\n50\n210\n50\n"))


@pytest.mark.parametrize(
    "text", ["Price\n57.65\n57.6\n", "Trades of ZZ\nprice\n57,65\n57,6\n", '"Price"\n"$57.65"\n57.6']
)
def test_trades_in_one_column(write, text):
    assert bt.read_trades(write(text)).tolist() == [57.65, 57.6]


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_databentos_units_and_orders(write, case):
    path = CASES / "trades_fixed_point.csv"
    with pytest.warns(bt.BitreeWarning, match="units of 1e-9"):
        assert bt.read_trades(path).tolist() == [50.01, 50.02, 50.01]
    header, _, rows = path.read_text().replace(",T,B,", ",C,B,").partition("\n")
    with (
        pytest.warns(bt.BitreeWarning, match="units of 1e-9"),
        pytest.warns(bt.BitreeWarning, match="1 row.s. of orders"),
    ):
        assert bt.read_trades(write(f"{case(header)}\n{rows}")).tolist() == [50.01, 50.01]
    with pytest.warns(bt.BitreeWarning, match="units of 1e-9"):
        bars = closes(write("ts_event,rtype,publisher_id,close\n1709856000000000000,35,1,50010000000\n"))
    assert bars == {"2024-03-08": 50.01}


def test_own_names_in_python(write):
    path = write("Tag,Close,Letzter,Adj Close\n2024-01-02,1,2,3\n")
    assert bt.read_prices(path, columns={"date": "tag", "close": "Letzter"}).to_dict("list") == {"close": [2]}
    assert bt.read_trades(write("Zeit,P\n09:30,4\n"), columns={"price": "P"}).tolist() == [4]
    assert (
        bt.read_dividends(write("Stichtag,EUR\n2024-01-02,4\n"), columns={"date": "Stichtag", "dividend": "EUR"}).item()
        == 4
    )
    path = write("Tag,Open,Schlusspreis\n2024-01-02,1,2\n")
    for columns, words in [
        (None, 'no price column.*--column close=NAME .columns={"close": "NAME"} in Python.*bitree.toml'),
        ({"close": "Ende"}, "no column 'Ende' for close, only: Tag, Open"),
        ({"Schlusspreis": "close"}, "a key of columns must be 'date' or"),
        (["Tag"], "columns must be a mapping"),
    ]:
        with pytest.raises(bt.BitreeError, match=words):
            bt.read_prices(path, columns=columns)


OWN_CHAIN = "Stand,Ende,Art,Basis,Geld,Brief\n02/08/2022,09/09/2022,C,300,5,6\n02/08/2022,09/09/2022,P,300,5,6\n"
OWN_NAMES = {"expiry": "Ende", "kind": "Art", "strike": "Basis", "bid": "Geld", "ask": "Brief"}


@pytest.fixture
def own(write):
    history = made_up.closes("2020-01-02", "2022-08-26")["Close"]
    history = (300 * history / history["2022-08-02"]).rename_axis("Tag").to_frame("Ende").assign(Open=1.5)
    return (
        write(history.to_csv(date_format="%m/%d/%Y"), "prices/ZZ.csv"),
        write(OWN_CHAIN, "options/ZZ_2022-08-02.csv"),
        write("Stichtag;Betrag\n01/09/2021;1,250\n", "dividends/ZZ.csv"),
    )


@pytest.mark.parametrize("command", ["price", "backtest"])
def test_each_file_of_a_command_has_its_own_options(bitree, own, command):
    prices, chain, dividends = own
    names = [
        f"--column={field}={name}" for field, name in (OWN_NAMES | {"close": "Ende", "dividend": "Betrag"}).items()
    ]
    arguments = [command, prices, chain, "--dividends", dividends, "--rate", 0, "--csv", *names]
    arguments += ["--chain-column", "date=Stand", "--dividends-column", "date=Stichtag", "--dividends-decimal", ","]
    assert "For this file alone: --dividends-dayfirst" in bitree(*arguments, "--chain-dayfirst").stderr
    for order in (["--chain-dayfirst", "--dividends-dayfirst"], ["--dayfirst", "--prices-monthfirst"]):
        result = bitree(*arguments, *order)
        assert result.stdout.count("2022-09-09,call,300.0,27,5.5,") == 1, result.stderr
        assert command == "backtest" or "1 cash dividend(s) ahead, 1.25 in all" in result.stderr
    assert "write FIELD=NAME" in bitree("patterns", prices, "--column", "Ende").stderr


def test_own_names_in_a_folders_settings(bitree, own, write, tmp_path):
    names = "\n".join(f'columns.{field} = "{name}"' for field, name in (OWN_NAMES | {"date": "Stand"}).items())
    write("wkn,P\nA,4\nB,5\n", "trades/ZZ_2022-08-02.csv")
    write(
        f'["prices/ZZ.csv"]\ncolumns.close = "Ende"\n["options/ZZ_2022-08-02.csv"]\ndayfirst = true\n{names}\n'
        '["dividends/ZZ.csv"]\ndayfirst = true\ndecimal = ","\ncolumns = { date = "Stichtag", dividend = "Betrag" }\n'
        '["trades/ZZ_2022-08-02.csv"]\nticker = "B"\ncolumns = { price = "P", ticker = "wkn" }\n',
        "bitree.toml",
    )
    assert Folder(tmp_path).dividends("ZZ").to_dict() == {pd.Timestamp("2021-09-01"): 1.25}
    assert Folder(tmp_path).panel("ZZ")["bid"].tolist() == [5, 5]
    assert Dataset(tmp_path, "ZZ").trades()["ZZ, 2022-08-02"].tolist() == [5]
    assert "2022-09-09,call,300.0,27,5.5," in bitree("price", *own[:2], "--csv").stdout
