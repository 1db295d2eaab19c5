"""The pages that are made from results: the front page, the scorecard and the galleries. Each is MyST Markdown."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from bitree.book.results import SCORECARD, Results, link, side_by_side, text
from bitree.study.scoring.verdicts import CLOSE, DIFFERS, NOT_CHECKED, REPRODUCED, RULES

_CLAIMS = """\
Lauria, Hu, Lindquist and Rachev ([arXiv:2304.02356](https://arxiv.org/abs/2304.02356)) price options on a binary tree
in which each move may depend on the whole path before it. **They claim** that such a tree can hold the moving-average
and autoregressive memory of real prices, that it prices options on the Dow fund DIA better than Black-Scholes, and
that some patterns of up and down days are likelier than chance. This book derives their model, recomputes their
figures and tables, and tests each claim."""
_WIDE = "---\nhtml_theme.sidebar_secondary.remove: true\n---\n"
_TWO_KINDS = """\
**Recorded** results come with bitree: we computed them on the full data, which we may not pass on. Those of
**this run** were computed by `bitree reproduce` on the data that their label names."""


def front(recorded: Results, fresh: Results, findings: str, contents: Mapping[str, Sequence[str]]) -> str:
    """What the paper claims, what we found, what this run used, and the book's `contents` by part."""
    first = next((f"notebooks/{name}" for name in fresh.records), "")
    theirs = f"<p>{_tally(recorded.scorecard)}</p><p>{link('scorecard.html', 'Every claim and its verdict')}"
    theirs += f" · {link('gallery.html', 'The figures')}</p>"
    ours = "".join(f"<p>Data: {text(source)}.</p>" for source in fresh.sources)
    ours += "<p>These come from several runs, and each result names its own data.</p>" * (len(fresh.sources) > 1)
    ours += f"<p>{_own_tally(fresh)}</p><p>{link(f'{first}.html', 'Read the lessons')}"
    ours += f" · {link('run.html', 'Parameters and notes')}</p>"
    trees = [
        f"```{{toctree}}\n:hidden:\n:caption: {part}\n\n" + "\n".join(pages) + "\n```"
        for part, pages in contents.items()
    ]
    return _WIDE + _page(
        "A binary tree with a memory",
        _CLAIMS,
        side_by_side(recorded.card(theirs), fresh.card(ours)),
        "## What we found, as recorded on the full data",
        findings,
        *trees,
    )


def scorecard(recorded: Results, fresh: Results) -> str:
    """Each claim, with our recorded verdict beside this run's."""
    cards = [_by_claim(each.scorecard) for each in (recorded, fresh)]
    claims = {claim: cards[0].get(claim, row) for card in cards for claim, row in card.items()}
    parts: dict[str, list[str]] = {}
    for claim, row in claims.items():
        theirs, ours = (_finding(card.get(claim)) for card in cards)
        parts.setdefault(row.get("part", ""), []).append(
            f"<tr><td><strong>{text(claim[0])}</strong><br>The paper: {text(row['paper'])}</td>"
            f'<td class="recorded">{theirs}</td><td class="fresh">{ours}</td></tr>'
        )
    head = '<th>Claim</th><th class="recorded">Recorded on the full data</th><th class="fresh">This run</th>'
    summaries = [
        each.card(
            f"<p>{words}</p>" + f"<p>{link(each.address(SCORECARD), 'CSV')}</p>" * (SCORECARD in each.files),
            each.by_file.get(SCORECARD, {}).get("data", ""),
        )
        for each, words in ((recorded, _tally(recorded.scorecard)), (fresh, _own_tally(fresh)))
    ]
    tables = [
        f"## {part[:1].upper() + part[1:] or 'The claims'}\n\n"
        f'<table class="scorecard"><thead><tr>{head}</tr></thead><tbody>{"".join(rows)}</tbody></table>'
        for part, rows in parts.items()
    ]
    return _page("The scorecard", _TWO_KINDS, side_by_side(*summaries), f"<p>{text(RULES)}</p>", *tables)


def gallery(recorded: Results, fresh: Results, papers: bool) -> str:
    """The paper's figures and tables, or else our own, each as recorded and as this run made it."""
    files = sorted((recorded.by_file.keys() | fresh.by_file.keys()) - {SCORECARD})
    parts = ["The paper's figures and tables" if papers else "Our own figures and tables", _TWO_KINDS]
    for file in files:
        name = Path(file).stem
        if papers != bool(number := re.match(r"(fig|table)0?(\d+)", name)):
            continue
        words = re.sub(r"^(fig|table|nb)\d+_?", "", name).replace("_", " ")
        if number:
            panels = re.match(r"(ab|cd) ", words)
            title = f"{'Figure' if number[1] == 'fig' else 'Table'} {number[2]}"
            title += ", ".join(panels[1]) if panels else ", without quotes" * (words == "model only")
        else:
            title = f"Lesson {name[2:4]}: {words}" if re.match(r"nb\d\d", name) else f"Table: {words}"
        parts += [f"## {title}", side_by_side(recorded.show(file), fresh.show(file))]
    return _page(*parts)


def run(fresh: Results) -> str:
    """What each notebook ran on, and what it had to say."""
    parts = ["This run", f"<p>The {link('manifest.json', 'manifest')} has the versions, seeds and checksums.</p>"]
    for name, record in fresh.records.items():
        given = ", ".join(f"{key} = {value}" for key, value in record["parameters"].items() if value is not None)
        notes = "".join(f"<li>{text(line)}</li>" for line in record["notes"])
        title = f"<strong>{link(f'notebooks/{name}.html', name)}</strong>"
        parts.append(f"<p>{title}<br>{text(record['data'])}; {text(given)}</p>" + f"<ul>{notes}</ul>" * bool(notes))
    return _page(*parts)


def _page(title: str, *blocks: str) -> str:
    return "\n\n".join([f"# {title}", *blocks]) + "\n"


def _verdict(verdict: str, words: str) -> str:
    return f'<span class="verdict {text(verdict.replace(" ", "-"))}">{text(words)}</span>'


def _tally(card: pd.DataFrame | None) -> str:
    """The verdicts; and, where the dates that we inferred change any, those on the paper's own dates too."""
    verdicts = pd.Series(dtype=str) if card is None else card["verdict"]
    tally = f"Of {len(verdicts)} claims: {_counted(verdicts)}"
    if card is None or "on_stated_dates" not in card or card["on_stated_dates"].equals(verdicts):
        return tally
    return f"{tally}<br>That grants the dates that we inferred. On the paper's own: {_counted(card['on_stated_dates'])}"


def _counted(verdicts: pd.Series) -> str:
    counts = verdicts.value_counts()
    order = [x for x in dict.fromkeys([REPRODUCED, CLOSE, DIFFERS, NOT_CHECKED, *counts.index]) if x in counts]
    return " ".join(_verdict(x, f"{counts[x]} {'differ' if x == DIFFERS and counts[x] > 1 else x}") for x in order)


def _own_tally(fresh: Results) -> str:
    if (card := fresh.scorecard) is None:
        return "It has no scorecard. <code>bitree reproduce --only 11</code> makes one."
    if (card["verdict"] == NOT_CHECKED).mean() > 0.5:
        return f"{_tally(card)}<br>Most claims need other data. To check them too, use <code>--data yahoo</code>."
    return _tally(card)


def _by_claim(card: pd.DataFrame | None) -> dict[tuple[str, int], dict[str, str]]:
    if card is None:
        return {}
    keys = zip(card["claim"], card.groupby("claim").cumcount(), strict=True)
    return {key: {str(k): v for k, v in row.items()} for key, row in zip(keys, card.to_dict("records"), strict=True)}


def _finding(row: dict[str, str] | None) -> str:
    if row is None:
        return "<small>Not scored.</small>"
    known = ("claim", "paper", "ours", "verdict", "note", "part", "source")
    more = [
        f"{name.replace('_', ' ').capitalize()}: {value}"
        for name, value in row.items()
        if value not in ("", row["verdict"]) and name not in known
    ]
    small = "".join(f"<br><small>{text(line)}</small>" for line in [row["note"], *more] if line)
    return f"{_verdict(row['verdict'], row['verdict'])} {text(row['ours'])}{small}"
