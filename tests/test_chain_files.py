import pandas as pd
import pytest

import bitree as bt
from bitree.data.quotes import check_against_spot, market_quotes

DAY = pd.Timestamp("2024-01-12")
CONTRACTS = [("2024-02-16", "call", 102.5, 1.1, 1.2), ("2024-02-16", "put", 102.5, 3.1, 3.3)]
LAYOUTS = {
    "a row each": "expiry,kind,strike,bid,ask\n2024-02-16,call,102.5,1.1,1.2\n2024-02-16,put,102.5,3.1,3.3\n",
    "occ only": ",contractSymbol,strike,lastPrice,bid,ask\n0,ZZ240216C00102500,102.5,1,1.1,1.2\n"
    "1,ZZ240216P00102500,102.5,3,3.1,3.3\n",
    "side by side": "ZZ Fund,Last: 100.1,Change: 0.2\n\n"
    "Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask\n"
    "Fri Feb 16 2024,ZZ240216C00102500,1,1.1,1.2,102.5,ZZ240216P00102500,3,3.1,3.3\n",
    "prefixes": "[QUOTE_DATE], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]\n"
    " 2024-01-12, 2024-02-16, 1.1, 1.2, 102.5, 3.1, 3.3\n",
    "thousandths": "date,exdate,cp_flag,strike_price,best_bid,best_offer\n20240112,20240216,C,102500,1.1,1.2\n"
    "20240112,20240216,P,102500,3.1,3.3\n",
    "european": "EXPIRATION;Type;Strike;Bid;Ask\n16.02.2024;Call;102,5;1,1;1,2\n16.02.2024;PUT;102,5;3,1;3,3\n",
}
LAYOUTS["spaced"] = LAYOUTS["side by side"].replace(",", ", ")
LAYOUTS["ticker in two cases"] = "ticker,expiry,kind,strike,bid,ask\nzz,20240216.0,C,102.5,1.1,1.2\n"
LAYOUTS["ticker in two cases"] += "ZZ,20240216.0,P,102.5,3.1,3.3\nYY,20240216.0,P,5,1,2\n"


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_vendors_layouts(write, layout, encoding):
    chain = bt.read_chain(write(LAYOUTS[layout].encode(encoding), "ZZ_2024-01-12.csv"))
    assert list(chain) == ["expiry", "kind", "strike", "bid", "ask", "last"]
    assert list(chain.astype({"expiry": str}).drop(columns="last").itertuples(index=False)) == CONTRACTS
    assert chain.attrs["date"] == DAY


def test_several_quote_dates_need_a_choice(write):
    path = write("date,expiry,kind,strike,last\n2024-01-11,2024-02-16,C,100,1\n2024-01-12,2024-02-16,C,100,2\n")
    with pytest.raises(bt.DataError, match="2 quote dates.*--date"):
        bt.read_chain(path)
    assert bt.read_chain(path, date="2024-01-12")["last"].tolist() == [2]


def test_a_weekend_means_the_trading_day_before(write):
    with pytest.warns(bt.BitreeWarning, match="shut on 2024-01-14"):
        assert bt.read_chain(write(LAYOUTS["a row each"], "ZZ_2024-01-14.csv")).attrs["date"] == DAY


def test_steps_are_nyse_days():
    expiries = pd.to_datetime(["2024-01-12", "2024-01-16", "2024-01-19", "2024-01-20", "2025-01-10"])
    assert bt.steps_until(DAY, expiries).tolist() == [0, 1, 4, 4, 249]  # shut on 15 January, and on 9 January 2025


@pytest.mark.parametrize(
    ("row", "message"),
    [("2024-02-16,straddle,100,1,2", "expected call or put"), ("2024-02-16,put,0,1,2", "a strike must be above 0"),
     ("soon,put,100,1,2", "expected a date"), ("2024-02-16,put,100,cheap,2", "expected a number")],
)  # fmt: skip
def test_faults_name_the_file_and_line(write, row, message):
    with pytest.raises(bt.DataError, match=f"file.csv, line 4: {message}"):
        bt.read_chain(write(LAYOUTS["a row each"] + row))


def test_every_contract_is_read_and_then_dropped_by_reason(write):
    rows = "2024-01-12,call,100,1,2\n2024-02-16,call,150,0,0.1\n2024-02-16,call,160,,\n2024-02-16,call,90,11,10\n"
    quotes = market_quotes(bt.read_chain(write(LAYOUTS["a row each"] + rows)), DAY, "ZZ")
    assert quotes.usable["market"].tolist() == pytest.approx([1.15, 3.2])
    assert quotes.dropped == {"expired": 1, "no bid": 2, "no ask": 0, "crossed": 1}


def test_last_prices_serve_only_without_quotes(write):
    chain = bt.read_chain(write("expiry,kind,strike,bid,ask,last\n2024-02-16,call,100,0,0,2.5\n"))
    with pytest.warns(bt.BitreeWarning, match="no live quotes"):
        assert market_quotes(chain, DAY, "ZZ").usable["market"].tolist() == [2.5]


def test_trades_keep_their_order(write):
    assert bt.read_trades(write("date\xa0 hour price size\n20240112 9 57.65 10\n20240112  9 57.6 5\n")).tolist() == [
        57.65,
        57.6,
    ]


def test_parity_is_checked_against_the_spot(write):
    quotes = market_quotes(bt.read_chain(write(LAYOUTS["a row each"])), DAY, "ZZ").usable
    check_against_spot(quotes, 100.4, 0.0, 1 / 252, "ZZ")
    with pytest.warns(bt.BitreeWarning, match="parity implies a spot of 100.45"):
        check_against_spot(quotes, 25.1, 0.0, 1 / 252, "ZZ")


def test_steps_from_dates_as_text():
    assert bt.steps_until("2024-01-12", ["2024-01-12", "2024-01-16", "2024-01-20"]).tolist() == [0, 1, 4]
    with pytest.raises(bt.BitreeError, match="quoted must be a date"):
        bt.steps_until(None, ["2024-01-16"])
