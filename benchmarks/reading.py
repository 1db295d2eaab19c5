"""Time bitree's readers beside `pandas.read_csv`, check that they agree, and print Markdown tables.

The files are made up, in the layouts of Yahoo, Nasdaq.com and DoltHub. With BITREE_DATA set, the real DIA prices and
SPY panel are timed too. Each reading runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import os
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import bitree as bt
from bitree.data.calendar import sessions

DAYS, QUOTES, DAY = 6_365, 156_000, "2022-08-26"


def prices(folder, rows, nasdaq=False):
    close = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, rows).cumsum())
    days = pd.Index(np.datetime64("2023-12-29") - np.arange(rows)[::-1], name="Date")
    frame = pd.DataFrame({"Close": close.round(2), "Adj Close": 0.9 * close}, days)
    if nasdaq:
        dollars = frame["Close"].map("${:.2f}".format)
        frame = pd.DataFrame(
            {"Close/Last": dollars, "Volume": 1_234_567, "Open": dollars, "High": dollars, "Low": dollars}
        )
    path = folder / f"prices_{rows}_{nasdaq}.csv"
    frame[:: -1 if nasdaq else 1].to_csv(path, date_format="%m/%d/%Y" if nasdaq else "%Y-%m-%d")
    return path


def panel(folder, rows):
    """1,000 dates, with three expiries on each."""
    row, rng = np.arange(rows), np.random.default_rng(0)
    days = sessions()[sessions() >= "2020"][:1000].to_numpy("M8[D]")[row // (rows // 1000)]
    place, bid = row % (rows // 1000), rng.exponential(10, rows).round(2)
    terms = {
        "date": days.astype(str),
        "act_symbol": "SPY",
        "expiration": (days + 14 * (1 + place // 2 % 3)).astype(str),
    }
    terms |= {"strike": 300.0 + place // 6, "call_put": np.where(place % 2, "Put", "Call")}
    pd.DataFrame(terms | {"bid": bid, "ask": (bid + 0.05).round(2)}).to_csv(path := folder / f"{rows}.csv", index=False)
    return path


def with_bitree(work, path):
    if work == "prices":
        return bt.read_prices(path)["close"]
    return (bt.read_panel(path) if work == "panel" else bt.read_chain(path, DAY))["bid"]


def with_pandas(work, path):
    return pd.read_csv(path)


READERS = with_pandas, with_bitree


def expected(work, path):
    """The same column from pandas' frame, which is not timed."""
    frame = pd.read_csv(path)
    if work == "prices":
        return frame["Close"] if "Close" in frame else frame["Close/Last"].str[1:].astype(float)[::-1]
    return frame["bid"][(frame["date"] == DAY) | (work == "panel")]


def added_memory(read, work, path):
    """How far a first call raises the process's memory, in MB."""
    sessions()
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.002):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    answer = read(work, path)
    sizes.append(process.memory_info().rss)
    done.set()
    if read is with_bitree:
        np.testing.assert_allclose(answer, expected(work, path), rtol=1e-14)
    return (max(sizes) - sizes[0]) / 1e6


def mean_time(read, work, path):
    """The processor time of a call, over a fifth of a second."""
    start, calls = time.process_time(), 0
    while time.process_time() - start < 0.2:
        read(work, path)
        calls += 1
    return (time.process_time() - start) / calls


def times(work, path):
    """Each reader's median. They take turns, so that a slow spell of the machine falls on both."""
    return np.median([[mean_time(read, work, path) for read in READERS] for _ in range(7)], axis=0)


def in_a_new_process(function, *arguments):
    quiet = {"initializer": warnings.simplefilter, "initargs": ("ignore", bt.BitreeWarning)}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), **quiet) as pool:
        return pool.submit(function, *arguments).result()


def row(title, work, path):
    theirs, ours = in_a_new_process(times, work, path)
    memory = " | ".join(f"{in_a_new_process(added_memory, read, work, path):.0f} MB" for read in READERS)
    print(
        f"| {title} | {1000 * theirs:,.1f} ms | {1000 * ours:,.1f} ms | {ours / theirs:.1f}× | {memory} |", flush=True
    )


def main():
    print("| Reading | `pandas.read_csv` | Ours | Ours ÷ its | Its memory | Ours |\n|" + " --- |" * 6)
    if data := os.environ.get("BITREE_DATA"):
        row("DIA's prices, real", "prices", Path(data, "prices", "DIA.csv"))
        row("One date of the SPY panel, real, gzipped", "date", Path(data, "panels", "SPY.csv.gz"))
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        row(f"{DAYS:,} prices as `01/31/2024,$1.50`", "prices", prices(folder, DAYS, nasdaq=True))
        for rows in (DAYS, 10 * DAYS):
            row(f"{rows:,} prices", "prices", prices(folder, rows))
        for rows in (QUOTES, 5 * QUOTES, 10 * QUOTES):
            path = panel(folder, rows)
            row(f"One date of {rows:,} quotes", "date", path)
            row(f"All {rows:,} quotes", "panel", path)


if __name__ == "__main__":
    main()
