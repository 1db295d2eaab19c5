"""What vendors call each column. To read a new layout, add its names here.

Names are compared in lower case with only letters and digits kept. Where a file has several, the earliest here wins.
"""

import re
import unicodedata

Names = dict[str, tuple[str, ...]]


def _names(**fields: str) -> Names:
    return {field: tuple(names.split()) for field, names in fields.items()}


PRICES = _names(
    date="date tradedate tradingdate pricedate observationdate datetime timestamp day time datum data fecha dates",
    adj_close="adjclose adjustedclose closeadj adjcloseprice adjustedcloseprice adjusted adjprice adjustedprice",
    close="close closelast closeprice closingprice closing pxlast last lastprice price prc prccd value rate "
    "schluss schlusskurs zuletzt kurs cloture dernier cierre ultimo zamkniecie",
    ticker="ticker symbol tic",
    other="open high low volume vol change changepercent percentchange chg dividends dividend dividendamount "
    "stocksplits splits splitcoefficient capitalgains openint per adjopen adjhigh adjlow adjvolume vwap return returns "
    "bid ask strike index name currency comment note notes eroffnung hoch tief volumen",
)

CHAINS = _names(
    expiry="expiry expiration expirationdate expirydate expiredate expdate exdate exp expires maturity maturitydate",
    kind="kind optiontype callput putcall cpflag type right cp pc side",
    strike="strike strikeprice exerciseprice strikes k",
    bid="bid bestbid bidprice bideod bid1545",
    ask="ask bestoffer bestask offer askprice askeod ask1545",
    last="last lastprice lastsale lasttradeprice close price",
    symbol="contractsymbol optionsymbol occsymbol contractname contract contractid symbol option calls",
    date="quotedate datadate date asof asofdate snapshotdate tradedate quotedatetime",
    spot="underlyingprice underlyinglast underlyingclose spot spotprice stockprice activeunderlyingprice",
    ticker="underlyingsymbol actsymbol ticker",
)

DIVIDENDS = _names(
    date="exdate exdividenddate exdivdate exeffdate exdt exdatum exdividend date datetime timestamp datum",
    amount="dividend dividends dividendamount cashamount cashdividend divamt divcash dividendpershare dividende "
    "distribution amount cash",
    ticker="ticker symbol tic",
)

TRADES = _names(date="date", time="time timestamp datetime", price="price tradeprice last")

# Calls and puts side by side: a word before or after the field's name, as in "C_BID" or "Bid (put)".
SIDES = _names(call="call calls c ce", put="put puts p pe")

# The heading of a row that names each column's ticker.
TICKER_ROWS = ("ticker", "tickers", "symbol", "symbols", "")

# Columns that only OptionMetrics has. It multiplies strikes by 1000.
OPTIONMETRICS = {"strikeprice", "cpflag"}

# Series of interest rates, which may be zero or negative: Yahoo's and FRED's names.
RATES = re.compile(r"irx|fvx|tnx|tyx|dgs\d+(mo)?|dtb\d+(wk|yr)?|tb\dms|dff|sofr")

MISSING = {"", "null", "nan", "na", "n/a", "#n/a", "<na>", "nat", "none", "nd", "-", "--", "—", "–", "."}


def key(label: str) -> str:
    """A column's name as it is compared. Alpha Vantage's numbering ("4. close") and a currency are dropped."""
    plain = unicodedata.normalize("NFKD", label).lower()
    return re.sub(r"^\d+[a-z]?\. |[(\[ _](in )?(usd|eur|gbp|chf|jpy)\W*$|[^a-z0-9]", "", plain)
