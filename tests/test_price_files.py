import csv
import gzip
import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bitree as bt
from bitree.data import sources
from bitree.data.history import check_history, pick_close

from made_up import closes

DAYS = pd.to_datetime(["2024-01-12", "2024-01-16", "2024-01-17"])
CLOSES = [1001.5, 1002.25, 999.75]

LAYOUTS = {
    "yahoo": "Date,Open,High,Low,Close,Adj Close,Volume\n"
    "2024-01-12,1,2,1,1001.5,901,5\n2024-01-16,1,2,1,1002.25,902,5\n"
    "2024-01-17,1,2,1,999.75,899,5\n",
    "yfinance": "Price,Close,High,Volume\nTicker,ZZ,ZZ,ZZ\nDate,,,\n2024-01-12,1001.5,2,5\n2024-01-16,1002.25,2,5\n"
    "2024-01-17,999.75,2,5\n",
    "row numbers": ",Date,Close\n0,2024-01-12,1001.5\n1,2024-01-16,1002.25\n2,2024-01-17,999.75\n",
    "tokyo": "Date,Close\n2024-01-12 00:00:00+09:00,1001.5\n2024-01-16 00:00:00+09:00,1002.25\n"
    "2024-01-17 00:00:00+09:00,999.75\n",
    "new york": "Date,Close\n2024-01-12 20:00:00-05:00,1001.5\n2024-01-16 20:00:00-05:00,1002.25\n"
    "2024-01-17 20:00:00-04:00,999.75\n",
    "nasdaq": "Date,Close/Last,Volume,Open\n"
    "01/17/2024,$999.75,5,$1\n01/16/2024,$1002.25,5,$1\n01/12/2024,$1001.50,5,$1\n",
    "investing": '"Date","Price","Open","Vol.","Change %"\n"Jan 17, 2024","999.75","1.00","2.1M","-0.25%"\n'
    '"Jan 16, 2024","1,002.25","1.00","2.1M","0.07%"\n"Jan 12, 2024","1,001.50","1.00","2.1M","0.10%"\n',
    "stooq": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\nZZ.US,D,20240112,000000,1,1001.5\n"
    "ZZ.US,D,20240116,000000,1,1002.25\nZZ.US,D,20240117,000000,1,999.75\n",
    "alpha vantage": "date,1. open,4. close,5. volume\n"
    "2024-01-17,1,999.75,5\n2024-01-16,1,1002.25,5\n2024-01-12,1,1001.5,5\n",
    "fred": "observation_date,DJIA\n2024-01-12,1001.5\n2024-01-16,1002.25\n2024-01-17,999.75\n",
    "german": "Kurse der ZZ AG\n\nDatum;Schlusskurs\n12.01.2024;1.001,50\n16.01.2024;1.002,25\n17.01.2024;999,75\n",
    "repeated row": "Date,Close\n2024-01-12,1001.5\n2024-01-16,1002.25\n2024-01-16,1002.25\n2024-01-17,999.75\n",
    "excel days": "Date,Close\n45303,1001.5\n45307,1002.25\n45308,999.75\n",
}
SEVERAL = {
    "wide": "Date,YY,ZZ\n2024-01-11,4,\n2024-01-12,5,1001.5\n2024-01-16,6,1002.25\n2024-01-17,7,999.75\n",
    "yfinance": "Price,Close,Close,Open,Open\nTicker,YY,ZZ,YY,ZZ\nDate,,,,\n2024-01-12,5,1001.5,1,1\n"
    "2024-01-16,6,1002.25,1,1\n2024-01-17,7,999.75,1,1\n",
    "by ticker": "Ticker,YY,YY,ZZ,ZZ\nPrice,Open,Close,Open,Close\nDate,,,,\n2024-01-12,1,5,1,1001.5\n"
    "2024-01-16,1,6,1,1002.25\n2024-01-17,1,7,1,999.75\n",
    "long": "date,symbol,close\n2024-01-12,YY,5\n2024-01-12,ZZ,1001.5\n2024-01-16,zz,1002.25\n2024-01-17,ZZ,999.75\n",
}


def assert_read(frame):
    assert frame["close"].to_dict() == dict(zip(DAYS, CLOSES, strict=True))
    assert frame.index.is_monotonic_increasing


@pytest.mark.parametrize("layout", LAYOUTS)
def test_vendors_layouts(write, layout):
    assert_read(bt.read_prices(write(LAYOUTS[layout])))


@pytest.mark.parametrize("layout", SEVERAL)
def test_several_tickers_need_a_choice(write, layout):
    assert_read(bt.read_prices(write(SEVERAL[layout]), ticker="zz"))
    assert_read(bt.read_prices(write(SEVERAL[layout], "ZZ.csv")))
    with pytest.raises(bt.DataError, match="(?i)YY, ZZ.*--ticker"):
        bt.read_prices(write(SEVERAL[layout]))


def test_workbooks_archives_and_pandas_objects(write, tmp_path):
    series = pd.Series(CLOSES, DAYS)
    series.to_frame("Close").rename_axis("Date").to_excel(tmp_path / "book.xlsx", startrow=2, startcol=1)
    packed = write(gzip.compress(LAYOUTS["yahoo"].encode()), "file.csv.gz")
    zoned = series.tz_localize("Asia/Tokyo").to_frame("Close")
    for source in (
        tmp_path / "book.xlsx",
        packed,
        series,
        zoned,
        series.rename("Close").rename_axis("Date").reset_index(),
    ):
        assert_read(bt.read_prices(source))


def test_null_rows_are_left_out_aloud(write):
    with pytest.warns(bt.BitreeWarning, match="left out 1 row.* line 5"):
        frame = bt.read_prices(write(LAYOUTS["yahoo"] + "2024-01-18,null,null,null,null,null,null\n"))
    assert frame["adj_close"].tolist() == [901, 902, 899]


def test_rates_may_be_zero_or_negative(write):
    text = "DATE,DGS3MO\n2020-03-24,0.01\n2020-03-25,0\n2020-03-26,-0.05\n"
    assert bt.read_prices(write(text))["close"].tolist() == [0.01, 0, -0.05]


@given(
    values=st.lists(st.integers(1, 10**8), min_size=25, max_size=40),
    start=st.dates(date(1975, 1, 1), date(2025, 1, 1)),
    spelling=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%b %d, %Y", "%d-%b-%y", "%m/%d/%y"]
    ),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    case=st.sampled_from([str.upper, str.lower, str.title]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quirks=st.sets(st.sampled_from(["comma", "thousands", "dollar", "title", "blanks", "spaces", "newest", "quoted"])),
)
def test_any_dialect_reads_back(tmp_path_factory, values, start, spelling, separator, encoding, case, newline, quirks):
    truth = pd.Series(np.array(values) / 100, pd.bdate_range(start, periods=len(values)))
    marks = str.maketrans(",.", ".,") if "comma" in quirks else {}
    rows = [
        [
            f"{day:{spelling}}",
            "$" * ("dollar" in quirks) + f"{x:{',' * ('thousands' in quirks)}.2f}".translate(marks),
            "7",
        ]
        for day, x in truth.items()
    ]
    rows = [[case("date"), case("adj close"), case("volume")], *(rows[::-1] if "newest" in quirks else rows)]
    rows = [[f" {cell} " for cell in row] for row in rows] if "spaces" in quirks else rows
    rows = [[], *rows[:5], [], *rows[5:], []] if "blanks" in quirks else rows
    text, quoting = io.StringIO(), csv.QUOTE_ALL if "quoted" in quirks else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting).writerows(
        [["Société Générale – history"]] * ("title" in quirks) + rows
    )
    path = tmp_path_factory.mktemp("dialect") / "file.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert bt.read_prices(path)["adj_close"].to_dict() == truth.to_dict()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file is empty"),
        ("<!DOCTYPE html><html>Too many requests</html>", "line 1: this is an HTML page"),
        ("Date,Close\n", "line 1: there are no rows"),
        ("Date,Open,Volume\n2024-01-12,1,2\n", "line 1: no price column"),
        ("Date,Close\n2024-01-12,1\n2024-01-16,abc\n", "line 3: expected a number .*'abc'"),
        ("Date,Close\n2024-01-12,1\n\n2024-01-16,0\n", "line 4: a price must be above 0"),
        ("Date,Close\n2024-01-12,1\n2024-01-16,inf\n", "line 3: expected a number"),
        ("Date,Close\n2024-01-12,1\n2024-01-12,2\n", "line 3: 2024-01-12 has a different price at line 2"),
        ("Date,Close\n2024-01-12,1\n2024-02-30,2\n", "line 3: '2024-02-30' is no date"),
        ("Date,Close\n13/01/2024,1\n01/14/2024,2\n", "line 3: the dates mix"),
        ("Date,Close\n2024-01-11,999.5\n2024-01-12,1,001.5\n", "line 3: 3 cells under a header of 2"),
    ],
)
def test_faults_name_the_file_and_line(write, bitree, text, message):
    path = write(text, "my prices.csv")
    with pytest.raises(bt.DataError, match=f"my prices.csv, {message}"):
        bt.read_prices(path)
    result = bitree("patterns", path)
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: my prices.csv, line")


def test_an_ambiguous_file_names_the_option_that_settles_it(write):
    dates = write("Date,Close\n01/02/2024,1\n02/02/2024,2\n")
    with pytest.raises(bt.DataError, match="--dayfirst or --monthfirst"):
        bt.read_prices(dates)
    assert [bt.read_prices(dates, dayfirst=order).index[0].month for order in (True, False)] == [2, 1]
    numbers = write("Date;Close\n2024-01-12;1,234\n2024-01-16;1,250\n")
    with pytest.raises(bt.DataError, match="--decimal"):
        bt.read_prices(numbers)
    assert [bt.read_prices(numbers, decimal=mark)["close"].iloc[0] for mark in ".,"] == [1234, 1.234]
    in_utc = write("Date,Close\n2024-01-14T15:00:00Z,1\n2024-01-15T15:00:00Z,2\n")
    with pytest.raises(bt.DataError, match="--timezone"):
        bt.read_prices(in_utc)
    assert bt.read_prices(in_utc, timezone="Asia/Tokyo").index.day.tolist() == [15, 16]


def test_a_file_past_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 200)
    text = (LAYOUTS["fred"] * 20).encode()
    for path in (write(text), write(gzip.compress(text), "file.csv.gz")):
        with pytest.raises(bt.DataError, match="the limit is"):
            bt.read_prices(path)


def test_gaps_splits_and_a_missing_kind_of_close_are_said():
    prices = closes("2024-01-02", "2024-03-28")["Close"]
    check_history(prices, "ZZ")
    with pytest.warns(bt.BitreeWarning, match="1 of 61 NYSE trading days are missing, the first on 2024-01-04"):
        check_history(prices.drop(prices.index[2]), "ZZ")
    with pytest.warns(bt.BitreeWarning, match="2024-02-01, which looks like an unadjusted split"):
        check_history(prices.where(prices.index < "2024-02", prices / 4), "ZZ")
    with pytest.warns(bt.BitreeWarning, match="no column of adjusted closes"):
        assert pick_close(prices.to_frame("close"), "adj_close", "ZZ").name == "close"


def test_a_ticker_column_never_leaves_the_price_to_a_guess(write):
    rows = "\n7,2024-01-02,ZZ,9,10\n7,2024-01-03,ZZ,8,11\n"
    for header in ("PERMNO,date,TICKER,BIDLO,PRC", "gvkey,datadate,tic,prcld,prccd"):
        assert bt.read_prices(write(header + rows), ticker="ZZ")["close"].tolist() == [10, 11]
    with pytest.raises(bt.DataError, match="line 1: any of id, lo, fin could be the price"):
        bt.read_prices(write("id,date,ticker,lo,fin" + rows))
