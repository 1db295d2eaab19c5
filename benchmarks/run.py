"""Time bitree beside QuantLib, arch and R, check that the answers agree, and print Markdown tables.

Each piece of work runs in a process of its own, so that its peak memory is its own. Name sections to run only those:
chain, patterns, growth, start, paper.
"""

import multiprocessing
import os
import platform
import shutil
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import psutil
import work

import bitree as bt

HEADER = "| Work | Peer | Its time | Ours | Ratio | Its memory | Ours | Agreement |\n|" + " --- |" * 8


class Result(NamedTuple):
    seconds: float
    megabytes: float
    answer: Any


def timed(prepare, arguments, once):
    """The median of at least five calls after a first, which compiles; or a single call of slow work."""
    call, times = prepare(*arguments), []
    if not once:
        call()
    while not times or (not once and (len(times) < 5 or sum(times) < 1.5)):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), answer


def measure(prepare, *arguments, once=False):
    """Time, answer, and the peak resident memory of the process with all its children, sampled five times a second."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        process = psutil.Process(pool.submit(os.getpid).result())
        future, peak = pool.submit(timed, prepare, arguments, once), 0
        while not wait([future], timeout=0.2).done or not peak:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
    seconds, answer = future.result()
    return Result(seconds, peak / 1e6, answer)


def allocated(prepare, *arguments):
    """The peak of what one call allocates, in kB, arrays made inside compiled code included."""
    call = prepare(*arguments)
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e3


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def row(task, name, ours, peer, check):
    if peer is None:
        print(f"| {task} | {name} | missing | {duration(ours.seconds)} | | | {ours.megabytes:.0f} MB | |", flush=True)
        return
    ratio = peer.seconds / ours.seconds
    times = f"{duration(peer.seconds)} | {duration(ours.seconds)} | {ratio:,.{int(ratio < 10)}f}×"
    memory = f"{peer.megabytes:.0f} MB | {ours.megabytes:.0f} MB"
    print(f"| {task} | {name} | {times} | {memory} | {check(ours.answer, peer.answer)} |", flush=True)


def near_the_money(ours, theirs):
    """The two models differ in the wings, but should agree at the money."""
    rows = (np.abs(work.STRIKES - work.SPOT) < 1) & (work.STEPS >= 60)
    gap = np.abs(ours[rows] / theirs[rows] - 1).max()
    assert gap < 0.02, f"the answers differ by {gap:.1%} at the money"
    return f"within {gap:.1%} at the money"


def within_noise(samples):
    def check(exact, drawn):
        z = np.sqrt((((drawn - exact) ** 2) / (exact * (1 - exact) / samples)).mean())
        assert z < 1.3, f"the answers differ by {z:.2f} standard errors on average"
        return f"{z:.2f} standard errors (rms)"

    return check


def has_r():
    return (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(boot)"], capture_output=True).returncode
    )


def chain():
    def peer(*task, once=False):
        return measure(*task, once=once) if find_spec("QuantLib") else None

    for exercise in ("european", "american"):
        task = f"{len(work.STEPS):,} contracts, {exercise.capitalize()}"
        row(
            task, "QuantLib CRR", measure(work.our_chain, exercise), peer(work.quantlib_chain, exercise), near_the_money
        )

    def as_percent(ours, theirs):
        return near_the_money(ours * 252**0.5 / work.SPOT, theirs)

    row(
        "Their implied σ",
        "Brent around it",
        measure(work.our_implied),
        peer(work.quantlib_implied, once=True),
        as_percent,
    )


def patterns():
    ours, check = measure(work.our_bootstrap), within_noise(10_000 * 2**8)
    row("Bootstrap, n = 8", "arch", ours, measure(work.arch_bootstrap), check)
    row("Bootstrap, n = 8", "R tsboot", ours, measure(work.r_bootstrap, 8, once=True) if has_r() else None, check)
    windows, few = work.DAYS - work.WINDOW + 1, measure(work.arch_windows)
    scaled = few._replace(seconds=few.seconds * windows / work.TIMED_WINDOWS)
    name = f"arch, scaled up from {work.TIMED_WINDOWS}"
    row(f"{windows:,} windows, n = 6", name, measure(work.our_windows), scaled, within_noise(1000 * 2**6))


def paper():
    data = os.environ.get("BITREE_DATA", "sample")
    task = "The whole paper, " + ("on the sample (set BITREE_DATA)" if data == "sample" else "full data")
    exact = bt.bootstrap_probabilities(work.moves(), 10).to_numpy()
    ours = measure(work.whole_paper, data, once=True)._replace(answer=exact)
    peer = measure(work.r_bootstrap, 10, once=True) if has_r() else None
    row(task, "R tsboot, n = 10 alone", ours, peer, within_noise(10_000 * 2**10))


def growth():
    print("\n| Work | Sizes | Times | Growth | Allocated | Growth |\n|" + " --- |" * 6)
    windows = work.DAYS - work.WINDOW + 1
    for task, prepare, small, large in [
        ("An American put, by steps", work.our_put, 600, 6000),
        ("Bootstrap, by days", work.our_bootstrap, work.DAYS, 10 * work.DAYS),
        (
            f"Rolling windows, by days ({(10 * work.DAYS - work.WINDOW + 1) / windows:.0f}× the windows)",
            work.our_windows,
            work.DAYS,
            10 * work.DAYS,
        ),
        ("Reading a price file, by rows", work.our_reading, work.DAYS, 10 * work.DAYS),
    ]:
        a, b = (measure(prepare, size).seconds for size in (small, large))
        c, d = (allocated(prepare, size) for size in (small, large))
        times, memory = f"{duration(a)}, {duration(b)} | {b / a:.1f}×", f"{c:,.0f} kB, {d:,.0f} kB | {d / c:.1f}×"
        print(f"| {task} | {small:,}, {large:,} | {times} | {memory} |", flush=True)


def start():
    print("\n| Start | Time | Against `import pandas` |\n|" + " --- |" * 3)
    commands = {
        "import pandas": ("-c", "import pandas"),
        "import bitree": ("-c", "import bitree"),
        "bitree --help": ("-m", "bitree", "--help"),
    }
    times = {name: measure(work.python, *arguments).seconds for name, arguments in commands.items()}
    for name, seconds in times.items():
        print(f"| `{name}` | {duration(seconds)} | {seconds / times['import pandas']:.2f}× |")


if __name__ == "__main__":
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n\n{HEADER}")
    for section in (chain, patterns, paper, growth, start):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
