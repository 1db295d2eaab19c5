"""Numbers and dates as people write them. What one cell leaves open is settled by the whole column, never by guess."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from bitree.data.columns import MISSING, key
from bitree.errors import BitreeError


class CellError(Exception):
    """A fault in the cell at `row` of a column. The table adds the file and the line."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


class Ambiguity(CellError):
    """The column can be read in two ways."""


_DECORATION = re.compile(r"^=|US\$|USD|EUR|GBP|CHF|JPY|[$€£¥%\"'’\s]")
_NUMBER = {
    ".": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?|,\d+)([eE][+-]?\d+)?"),
}


def bare(cell: str) -> str:
    """A number without its currency, spaces and typographic minus."""
    if cell.replace(".", "", 1).isdigit():
        return cell
    text = _DECORATION.sub("", cell).replace("−", "-")
    return re.sub(r"^\((.*)\)$|^([\d.,]+)-$", lambda match: f"-{match[1] or match[2]}", text)


def marks(cell: str) -> list[str]:
    """The decimal marks under which `cell` is a number."""
    text = bare(cell)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def parse_numbers(cells: Sequence[str], decimal: str, what: str) -> list[float]:
    """Each cell's value, or NaN where it is marked as missing."""
    values, thousands = [], "," if decimal == "." else "."
    for row, cell in enumerate(cells):
        text = bare(cell)
        if text.lower() in MISSING:
            values.append(float("nan"))
        elif (
            _NUMBER[decimal].fullmatch(text)
            and abs(value := float(text.replace(thousands, "").replace(",", "."))) < 1e300
        ):
            values.append(value)
        else:
            hint = f" The decimal mark of this file is {decimal!r}." if marks(cell) not in ([], [decimal]) else ""
            raise CellError(row, f"expected a number for {what}, got {cell!r:.60}.{hint}")
    return values


_MONTHS = {
    name: month
    for month, names in enumerate(
        [
            "jan january januar janv janvier ene enero",
            "feb february februar fevr fevrier febrero",
            "mar march marz mrz mars marzo",
            "apr april avr avril abr abril",
            "may mai mayo",
            "jun june juni juin junio",
            "jul july juli juil juillet julio",
            "aug august aout ago agosto",
            "sep sept september septembre septiembre",
            "oct october okt oktober octobre octubre",
            "nov november novembre noviembre",
            "dec december dez dezember decembre dic diciembre",
        ],
        1,
    )
    for name in names.split()
}
_CLOCK = (
    r"(?:(?:,? at |[T ,_]+)(?P<clock>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?)"
    r" ?(?:[ap]\.?m\.?)? ?(?P<zone>[+-][\d:]+|[a-z]{1,4})?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_YEAR, _DAY, _NAME = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<name>[^\W\d_]{3,10})\.?"
_SPELLINGS = [
    re.compile(_WEEKDAY + body + _CLOCK, re.IGNORECASE)
    for body in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)",
        r"(?P<year>(?:18|19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
        rf"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}[-/, ]+'?{_YEAR}",
        rf"{_DAY}[-/. ]*{_NAME}[-/, ]*'?{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
    )
]
_EXCEL_DAYS = re.compile(r"[1-6]\d{4}(\.\d+)?")
_UNIX_TIME = re.compile(r"\d{9,10}|\d{12,13}")
_UTC = {"Z", "UTC", "GMT", "+00:00", "+0000", "+00"}


class Stamp(NamedTuple):
    """A date as written. Where `open_order`, its month and day may be the other way round."""

    year: int
    month: int
    day: int
    open_order: bool = False
    short_year: bool = False
    utc_clock: str = ""


def stamp(cell: str, serials: bool = False) -> Stamp | None:
    """The date in `cell`, if any; with `serials`, Excel's day numbers and Unix times too."""
    text = " ".join(cell.strip("'=\"").split())
    if match := next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None):
        part = match.groupdict()
        year, short = int(part["year"]), len(part["year"]) == 2
        if short:
            year += 2000 if 2000 + year <= date.today().year + 10 else 1900
        if "first" in part:
            return Stamp(year, int(part["first"]), int(part["second"]), True, short)
        month = _MONTHS.get(key(part["name"])) if "name" in part else int(part["month"])
        clock = part["clock"] if (part["zone"] or "").upper() in _UTC else ""
        return None if month is None else Stamp(year, month, int(part["day"]), utc_clock=clock)
    if serials and _EXCEL_DAYS.fullmatch(text):
        return Stamp(*(date(1899, 12, 30) + timedelta(int(float(text)))).timetuple()[:3])
    if serials and _UNIX_TIME.fullmatch(text):
        moment = datetime.fromtimestamp(int(text) // (1000 if len(text) > 10 else 1), UTC)
        return Stamp(moment.year, moment.month, moment.day, utc_clock=f"{moment:%H:%M}")
    return None


def parse_dates(cells: Sequence[str], dayfirst: bool | None, timezone: str | None = None) -> list[date]:
    """Each cell's date, as written: a time of day and its offset are ignored, so the exchange's own date is kept."""
    rows = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    stamps: dict[str, Stamp] = {}
    for cell in dict.fromkeys(cells):
        if (found := stamp(cell, serials=True)) is None:
            raise CellError(rows[cell], f"expected a date, got {cell!r:.60}.")
        stamps[cell] = found
    unsure = {cell: found for cell, found in stamps.items() if found.open_order}
    swap = _day_comes_first(unsure, rows) if dayfirst is None else dayfirst
    dates: dict[str, date] = {}
    for cell, (year, month, day, open_order, *_) in stamps.items():
        try:
            dates[cell] = date(year, day, month) if open_order and swap else date(year, month, day)
        except ValueError:
            order = f" when read {'day' if swap else 'month'} first" if open_order else ""
            raise CellError(rows[cell], f"{cell!r} is no date{order}.") from None
    if dayfirst is None and _year_may_lead(unsure, dates):
        cell = next(iter(unsure))
        raise Ambiguity(rows[cell], f"{cell!r} may begin with its year. Write years in full, or pass {_ORDER_OPTIONS}.")

    in_utc = {cell: found.utc_clock for cell, found in stamps.items() if found.utc_clock}
    weekdays = {dates[cell].weekday() for cell in in_utc}
    if timezone:
        dates |= {cell: _local(dates[cell], clock, timezone) for cell, clock in in_utc.items()}
    elif (6 in weekdays and 4 not in weekdays) or (5 in weekdays and 0 not in weekdays):
        cell = next(cell for cell in in_utc if dates[cell].weekday() > 4)
        raise Ambiguity(
            rows[cell],
            f"{cell!r} is a weekend in UTC, so these are not the exchange's own dates. "
            "Pass its zone, as in --timezone Asia/Tokyo (timezone= in Python).",
        )
    return [dates[cell] for cell in cells]


_ORDER_OPTIONS = "--dayfirst or --monthfirst (dayfirst=True or False in Python)"


def _day_comes_first(stamps: dict[str, Stamp], rows: dict[str, int]) -> bool:
    day_first = next((cell for cell, found in stamps.items() if found.month > 12), None)
    month_first = next((cell for cell, found in stamps.items() if found.day > 12), None)
    if day_first and month_first:
        row = max(rows[day_first], rows[month_first])
        raise CellError(row, f"the dates mix day-first ({day_first!r}) and month-first ({month_first!r}).")
    either = next((cell for cell, found in stamps.items() if found.month != found.day), None)
    if either and not day_first and not month_first:
        raise Ambiguity(rows[either], f"{either!r} may be day-first or month-first. Pass {_ORDER_OPTIONS}.")
    return bool(day_first)


def _year_may_lead(stamps: dict[str, Stamp], dates: dict[str, date]) -> bool:
    """Whether dates such as 24-01-05 lie closer together when read year first."""
    if len(stamps) < 2 or not all(found.short_year for found in stamps.values()):
        return False
    try:
        other = [date(2000 + found.month, found.day, found.year % 100) for found in stamps.values()]
    except ValueError:
        return False
    return max(other) - min(other) < max(dates.values()) - min(dates.values())


def _local(day: date, clock: str, timezone: str) -> date:
    hour, minute = map(int, clock.split(":")[:2])
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BitreeError(f"timezone must be a name such as 'America/New_York', got {timezone!r}.") from None
    return (
        (datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(hours=hour, minutes=minute))
        .astimezone(zone)
        .date()
    )
