"""Filling a data folder from Yahoo, through yfinance."""

import hashlib
import json
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from time import sleep, time
from typing import Any, TypeVar

import pandas as pd

from bitree.checks import note
from bitree.data.calendar import trading_day
from bitree.data.files import IN_CHECKOUT, ROOT, write_atomically
from bitree.data.folder import BILL, Folder, checked_ticker
from bitree.data.prices import read_prices
from bitree.errors import DataError

FORMAT = 1
LEDGER = "downloads.json"
WAITS = (2, 8, 30, 60)  # seconds before each new try after a rate limit

T = TypeVar("T")
Files = dict[str, pd.DataFrame]  # by their names in the folder


class _Missing(Exception):
    """Yahoo answered, and has nothing."""


def default_folder() -> Path:
    """$BITREE_YAHOO if set; else data/yahoo in a checkout; else bitree's folder among the user's data."""
    from platformdirs import user_data_path

    own = ROOT / "data" if IN_CHECKOUT else user_data_path("bitree")
    return Path(os.environ.get("BITREE_YAHOO") or own / "yahoo")


def download(folder: Path, ticker: str, others: Sequence[str], refresh: bool = False) -> Folder:
    """Fetch what `folder` lacks of `ticker`, its chain, the bill rate and `others`; with `refresh`, all of it again.

    A history is always fetched whole, with its dividends, since each of them changes all adjusted closes. A file that
    the user put there or edited is never replaced.
    """
    from tqdm.auto import tqdm

    ticker = checked_ticker(ticker)
    ledger = _Ledger(folder)
    symbols = dict.fromkeys([ticker, BILL, *map(checked_ticker, others)])
    items = [f"prices/{symbol}" for symbol in symbols]
    items.insert(1, f"options/{ticker}")  # right after its prices, so that both are of the same day
    if refresh:
        ledger.expire(items)
    wanted = [item for item in items if (refresh and item in ledger.stale) or ledger.lacks(item, item == items[0])]
    if wanted:
        with _yahoo() as connect:
            for item in tqdm(wanted, desc="Downloading from Yahoo", unit="file"):
                kind, symbol = item.split("/")
                try:
                    stock = connect("^IRX" if symbol == BILL else symbol)
                    ledger.store(item, _patiently(lambda: _FETCH[kind](stock, symbol), symbol))  # noqa: B023
                except _Missing as missing:
                    if item == items[0] and not Folder(folder).has(ticker):
                        raise DataError(
                            f"Unknown ticker: Yahoo has no prices for {ticker}. Check its spelling."
                        ) from None
                    ledger.give_up(item, str(missing))
    ledger.report(items)
    return Folder(folder)


class _Ledger:
    """downloads.json: the checksum of each file fetched, what Yahoo lacks, and what a refresh has still to fetch."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / LEDGER
        try:
            (folder / "prices").mkdir(parents=True, exist_ok=True)
            state = json.loads(self.path.read_text(encoding="utf-8")) if self.path.exists() else {"format": FORMAT}
            if not (folder / ".gitignore").exists():
                write_atomically(folder / ".gitignore", "# Yahoo's data is for personal use.\n*\n")
        except OSError as error:
            raise DataError(f"Cannot keep downloads in {folder}: {error.strerror}. Set BITREE_YAHOO.") from None
        except ValueError:
            raise DataError(f"{self.path} is damaged. Delete it; the files beside it are kept as they are.") from None
        if not isinstance(state, dict) or state.get("format") != FORMAT:
            raise DataError(f"{self.path} was written by a newer bitree. Upgrade, or set BITREE_YAHOO elsewhere.")
        self.files: dict[str, str] = state.get("files", {})
        self.unavailable: dict[str, str] = state.get("unavailable", {})
        # A refresh that was cut short resumes on the same day, and starts over on a later one.
        self.stale: list[str] = state.get("stale", []) if state.get("written") == str(date.today()) else []

    def present(self, item: str) -> bool:
        kind, symbol = item.split("/")
        folder = Folder(self.folder)
        if kind == "prices":
            return folder.has(symbol)
        return any(name.startswith(f"{item}_") and (self.folder / name).exists() for name in self.files)

    def ours(self, name: str) -> bool:
        path = self.folder / name
        return path.exists() and self.files.get(name) == hashlib.sha256(path.read_bytes()).hexdigest()

    def lacks(self, item: str, required: bool) -> bool:
        return not (self.present(item) or (item in self.unavailable and not required))

    def expire(self, items: list[str]) -> None:
        theirs = [
            item for item in items if item.startswith("prices") and self.present(item) and not self.ours(f"{item}.csv")
        ]
        if theirs:
            note(f"Not refreshed, because you supplied or edited them: {', '.join(theirs)}.")
        self.stale = sorted((set(self.stale) & set(items) or set(items)) - set(theirs))
        self._save()

    def store(self, item: str, files: Files) -> None:
        """Write the item's file, then those that came with it."""
        main, *others = files
        self._write(main, files[main])
        for name in others:
            try:
                self._write(name, files[name])
            except _Missing as reason:
                note(f"{reason}, so the {name} already there is kept.")
        self.unavailable.pop(item, None)
        self._done(item)

    def _write(self, name: str, frame: pd.DataFrame) -> None:
        path = self.folder / name
        if path.exists() and not self.ours(name):
            raise _Missing(f"{name} is your own file")
        if path.exists():
            _refuse_worse(path, frame)
        content = frame.to_csv(index=False, lineterminator="\n")
        write_atomically(path, content)
        self.files[name] = hashlib.sha256(content.encode()).hexdigest()

    def give_up(self, item: str, reason: str) -> None:
        if self.present(item):
            note(f"{item}: {reason}, so the file already there is kept.")
        else:
            self.unavailable[item] = reason
        self._done(item)

    def report(self, items: list[str]) -> None:
        for item in items:
            if item in self.unavailable and not self.present(item):
                own = f"{item}.csv" if item.startswith("prices") else f"{item}_YYYY-MM-DD.csv"
                note(
                    f"{item} is unavailable: {self.unavailable[item]}. Your own {own} in the download folder fills it."
                )

    def _done(self, item: str) -> None:
        self.stale = [other for other in self.stale if other != item]
        self._save()

    def _save(self) -> None:
        state = {"format": FORMAT, "files": self.files, "unavailable": self.unavailable, "stale": self.stale}
        write_atomically(self.path, json.dumps(state | {"written": str(date.today())}, indent=1))


def _refuse_worse(path: Path, new: pd.DataFrame) -> None:
    """A reply that has lost history, or live quotes, is a failure in disguise."""
    old = pd.read_csv(path)
    if "Date" in new and (len(new) < 0.99 * len(old) or new["Date"].iloc[-1] < old["Date"].iloc[-1]):
        raise _Missing(f"Yahoo sent a shorter history ({len(new):,} rows against {len(old):,})")
    if "bid" in new and (new["bid"] > 0).sum() < (old["bid"] > 0).sum() / 2:
        raise _Missing("Yahoo sent far fewer live quotes")


@contextmanager
def _yahoo() -> Iterator[Callable[[str], Any]]:
    """yfinance, set to raise its errors instead of logging them. Both settings are global, so they are put back."""
    import yfinance

    logger = logging.getLogger("yfinance")
    before = yfinance.config.debug.hide_exceptions, logger.disabled
    yfinance.config.debug.hide_exceptions, logger.disabled = False, True
    try:
        yield yfinance.Ticker
    finally:
        yfinance.config.debug.hide_exceptions, logger.disabled = before


def _patiently(fetch: Callable[[], T], symbol: str) -> T:
    """`fetch`, waiting out rate limits, with each kind of failure in plain words."""
    from yfinance.exceptions import YFException, YFRateLimitError, YFTickerMissingError

    resume = "What was downloaded is kept, and the same command goes on from here"
    waits = iter(WAITS)
    while True:
        try:
            return fetch()
        except YFRateLimitError:
            if (wait := next(waits, None)) is None:
                raise DataError(f"Rate-limited: Yahoo keeps refusing {symbol}. Try again later. {resume}.") from None
            note(f"Yahoo is limiting the rate; waiting {wait} s before asking for {symbol} again.")
            sleep(wait)
        except YFTickerMissingError as error:
            raise _Missing("Yahoo has no prices for it (delisted?)") from error
        except (YFException, ValueError, LookupError, TypeError) as error:
            raise DataError(f"Yahoo's answer for {symbol} is unusable ({error}). Try again later. {resume}.") from None
        except OSError as error:  # the errors of both HTTP libraries that yfinance can use
            status = getattr(getattr(error, "response", None), "status_code", 0)
            if status == 404:
                raise _Missing("Yahoo does not know it (delisted?)") from error
            if status >= 400:
                raise DataError(f"Yahoo answers {symbol} with error {status}. Try again later. {resume}.") from None
            raise DataError(
                f"Offline: cannot reach Yahoo for {symbol} ({type(error).__name__}). Check the connection, or use "
                f"--data sample. {resume}."
            ) from None


def _history(stock: Any, symbol: str) -> Files:
    history = stock.history(period="max", auto_adjust=False, actions=True).dropna(subset="Close")
    frame = history.filter(["Close", "Adj Close"])
    if symbol != BILL:
        frame = frame[(frame > 0).all(axis=1)]
    if len(frame) < len(history):
        note(f"{symbol}: left out {len(history) - len(frame)} day(s) for which Yahoo's price is not above 0.")
    if len(frame) < 2:
        raise _Missing("Yahoo sent no history")
    frame.insert(0, "Date", frame.index.strftime("%Y-%m-%d"))  # the exchange's own date
    frame = frame.drop_duplicates("Date", keep="last")  # a running day can come twice
    read_prices(frame.set_index("Date"), rates=symbol == BILL)
    paid = history.filter(["Dividends"]).set_axis(history.index.strftime("%Y-%m-%d").rename("Date")).reset_index()
    paid = paid[(paid.iloc[:, 1:] > 0).any(axis=1)].drop_duplicates()
    return {f"prices/{symbol}.csv": frame} | ({f"dividends/{symbol}.csv": paid} if len(paid) else {})


def _chain(stock: Any, symbol: str) -> Files:
    sides, seconds = [], None
    for expiry in stock.options:
        reply = _patiently(lambda: stock.option_chain(expiry), symbol)  # noqa: B023
        if reply.calls is None:
            note(f"{symbol}: Yahoo lists the expiry {expiry} but sent no contracts for it.")
            continue
        sides += [reply.calls.assign(expiry=expiry, kind="call"), reply.puts.assign(expiry=expiry, kind="put")]
        seconds = (reply.underlying or {}).get("regularMarketTime", seconds)
    if not (sides := [side for side in sides if len(side)]):
        raise _Missing("Yahoo lists no options")
    chain = pd.concat(sides).rename(columns={"contractSymbol": "symbol", "lastPrice": "last"})
    if not (chain["bid"] > 0).any():
        note(f"{symbol}'s chain has no live quotes, as is usual after hours. Use --refresh while the NYSE is open.")
    moment = pd.Timestamp(seconds or time(), unit="s", tz="America/New_York")
    day = trading_day(pd.Timestamp(moment.date()))
    return {f"options/{symbol}_{day:%Y-%m-%d}.csv": chain[["symbol", "expiry", "kind", "strike", "bid", "ask", "last"]]}


_FETCH = {"prices": _history, "options": _chain}
