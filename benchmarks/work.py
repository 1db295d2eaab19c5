"""The work that is timed, by bitree and by its peers. Each function prepares it and returns what to call."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import bitree as bt

SPOT, RATE, DIVIDEND_YIELD, VOLATILITY = 323.0, 0.03, 0.02, 0.16
MODEL = bt.MA1(c=0.09, theta=0.01, sigma=SPOT * VOLATILITY / 252**0.5, p_up=0.54)
EXPIRIES = [5, 10, 15, 20, 30, 40, 60, 80, 120, 160, 220, 280, 360, 480, 600]
STEPS, STRIKES, KINDS = (axis.ravel() for axis in np.meshgrid(EXPIRIES, np.linspace(240, 405, 67), ["call", "put"]))
# With a dividend, calls as well as puts may be exercised early, so no American contract has a short cut.
CHAIN = {"spot": SPOT, "strike": STRIKES, "steps": STEPS, "rate": RATE, "dividend_yield": DIVIDEND_YIELD, "kind": KINDS}
QUOTES = bt.black_scholes(VOLATILITY + 0.03 * np.tanh(5 * np.log(SPOT / STRIKES)), **CHAIN).round(2)
DAYS, WINDOW, TIMED_WINDOWS = 6365, 3780, 40


def moves(days=DAYS):
    return (np.random.default_rng(0).random(days) < 0.536).astype(int)


def our_chain(exercise):
    return lambda: bt.price(MODEL, exercise=exercise, **CHAIN)


def our_implied():
    return lambda: bt.implied_sigma(MODEL, QUOTES, **CHAIN)["sigma"].to_numpy()


def our_bootstrap(days=DAYS):
    series = moves(days)
    return lambda: bt.bootstrap_probabilities(series, 8).to_numpy()


def our_windows(days=DAYS):
    series = moves(days)
    return lambda: bt.rolling_probabilities(series, 6, WINDOW).to_numpy()[:TIMED_WINDOWS]


def our_put(steps):
    """One American put over two years, in finer and finer steps."""
    model = bt.MA1(c=45 / steps, theta=0.01, sigma=73 / steps**0.5, p_up=0.54)
    return lambda: bt.price(model, SPOT, SPOT, steps, RATE, kind="put", exercise="american", dt=2 / steps)


def python(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True).returncode


def whole_paper(data):
    def run():
        with tempfile.TemporaryDirectory() as out:
            return python("-m", "bitree", "reproduce", "--data", data, "--out", out)()

    return run


def quantlib_options(exercise):
    """The chain's options on QuantLib's CRR engine, and the quote that sets their volatility."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(26, 8, 2022)
    days, scale = ql.Actual365Fixed(), 365 / 252  # a calendar day is one step, so yearly figures are rescaled
    volatility = ql.SimpleQuote(VOLATILITY * scale**0.5)
    paid, earned = (ql.YieldTermStructureHandle(ql.FlatForward(today, r * scale, days)) for r in (DIVIDEND_YIELD, RATE))
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(volatility), days)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)), paid, earned, ql.BlackVolTermStructureHandle(surface)
    )
    engines = {steps: ql.BinomialVanillaEngine(process, "crr", steps) for steps in EXPIRIES}

    def option(steps, strike, kind):
        style = (
            ql.AmericanExercise(today, today + steps) if exercise == "american" else ql.EuropeanExercise(today + steps)
        )
        made = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike), style
        )
        made.setPricingEngine(engines[steps])
        return made

    contracts = list(zip(STEPS.tolist(), STRIKES.tolist(), KINDS, strict=True))
    return contracts, option, lambda sigma: volatility.setValue(sigma * scale**0.5)


def quantlib_chain(exercise):
    contracts, option, _ = quantlib_options(exercise)
    return lambda: np.array([option(*contract).NPV() for contract in contracts])


def quantlib_implied():
    from scipy.optimize import brentq

    contracts, option, set_volatility = quantlib_options("european")
    solvable = np.isfinite(bt.implied_volatility(QUOTES, **CHAIN))

    def solve(priced, quote):
        def excess(sigma):
            set_volatility(sigma)
            return priced.NPV() - quote

        try:
            return brentq(excess, 0.02, 1.0, xtol=1e-9)
        except ValueError:  # not within the bracket
            return np.nan

    rows = list(zip(contracts, QUOTES, solvable, strict=True))
    return lambda: np.array([solve(option(*contract), quote) if wanted else np.nan for contract, quote, wanted in rows])


def resampled(series, n, samples):
    from arch.bootstrap import StationaryBootstrap

    blocks, counts = len(series) // n, np.zeros(2**n)
    for (copy,), _ in StationaryBootstrap(n, series, seed=0).bootstrap(-(-samples // blocks)):
        counts += np.bincount(copy[: blocks * n].reshape(blocks, n) @ 2 ** np.arange(n)[::-1], minlength=2**n)
    return counts / counts.sum()


def arch_bootstrap():
    series = moves()
    return lambda: resampled(series, 8, 10_000 * 2**8)


def arch_windows():
    series = moves()
    return lambda: np.array([resampled(series[i : i + WINDOW], 6, 1000 * 2**6) for i in range(TIMED_WINDOWS)])


def r_bootstrap(n):
    command, series = ["Rscript", Path(__file__).with_name("tsboot.R"), str(n)], " ".join(map(str, moves()))
    return lambda: np.array(subprocess.check_output(command, input=series, text=True).split(), dtype=float)


def our_reading(rows):
    folder = tempfile.TemporaryDirectory()
    days = np.datetime64("1850-01-01") + np.arange(rows)
    lines = (
        f"{day},{x:.6f},{x:.6f},{x:.6f},{x:.6f},{x:.6f},1000\n"
        for day, x in zip(days, 100 + np.arange(rows) / 7, strict=True)
    )
    Path(folder.name, "X.csv").write_text("Date,Open,High,Low,Close,Adj Close,Volume\n" + "".join(lines))
    return lambda: len(bt.read_prices(Path(folder.name, "X.csv")))
