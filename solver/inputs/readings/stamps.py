"""One date or time of day, in any usual spelling."""

import re
from datetime import date
from functools import lru_cache
from math import nan
from typing import NamedTuple

from solver.units import DAY, HOUR

UTC = 0.5  # stands for the offset of a Z, which differs from a local clock's +00:00
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25569
_MONTHS = (
    "jan(?:uary?|vier|v)? feb(?:ruary?)? (?:mar(?:ch|s)?|märz?|mrz) apr(?:il)? ma[yi] jun[ei]? "
    "jul[yi]? aug(?:ust)? sep(?:t|tember)? o[ck]t(?:ober)? nov(?:ember)? de[cz](?:ember)?"
)
_MONTH = re.compile("|".join(f"({name})" for name in _MONTHS.split()))
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
_ZONE = (
    r"(?: ?(?P<zone>z|utc|gmt|[a-z]{1,2}[sd]t|[cew]et))?"
    r"(?: ?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: ?[\[(][\w/ ]+[\])])?"
)
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d)(?P<part>[.,:]\d+)?)?)?"
    rf"(?: ?(?P<half>[ap])\.? ?m\.?| uhr| ?h)?{_ZONE}"
)
_DAY_AND_CLOCK = re.compile(
    r"(?P<day>\d{8}|\d{1,4}(?P<mark>[-/.]) ?\d\d?(?P=mark) ?(?:\d{4}|\d\d?)\.?"
    r"|\d{1,4}(?:st|nd|rd|th)?[-/. ]*[a-zä]{3,9}[-/., ]*(?:\d{4}|\d\d?)"
    r"|[a-zä]{3,9}[-/. ]*\d\d?(?:st|nd|rd|th)?[-/., ]+(?:\d{4}|\d\d))"
    r"(?:(?:,? at | - |, ?|[ t_:-]|(?<=^\d{8}))(?P<clock>\d.*))?"
)
_YEAR_LAST = re.compile(r"^([a-z]{3} \d\d?) (\d\d:.+) (\d{4})$")  # as C's asctime has it


class Stamp(NamedTuple):
    """Seconds from 1970 on its own clock, by each order of its numbers. NaN if that has no date."""

    day_first: float = nan
    month_first: float = nan
    year_first: float = nan  # only for two-digit years
    offset: float = nan  # seconds ahead of UTC
    spelling: int = 0  # the mark between its numbers, if their order is open


@lru_cache(maxsize=2**17)
def stamp_of(text: str) -> Stamp:
    text = _WEEKDAY.sub("", " ".join(text[:80].lower().split()))
    found = _DAY_AND_CLOCK.fullmatch(_YEAR_LAST.sub(r"\1 \3 \2", text))
    if not found or re.fullmatch(r"\d{9,11}|\d{13}", text):
        return _counted(text)
    seconds, offset = clock_of(found["clock"] or "0")
    *days, spelling = _days(found["day"])
    day_first, month_first, year_first = (day * DAY + seconds for day in days)
    return Stamp(day_first, month_first, year_first, offset, spelling)


def is_date(text: str, may_be_number: bool = False) -> bool:
    """A plain number is a date only under a heading that says so."""
    if not may_be_number and re.fullmatch(r"\d+(?:[.,]\d+)?", text):
        return False
    stamp = stamp_of(text)
    return stamp.day_first >= 0 or stamp.month_first >= 0


@lru_cache(maxsize=2**17)
def clock_of(text: str) -> tuple[float, float]:
    """Seconds from midnight, and the offset from UTC. Each is NaN if there is none."""
    found = _CLOCK.fullmatch(" ".join(text.lower().split()))
    if not found:
        return nan, nan
    hour, minute, second = (int(found[part] or 0) for part in "hms")
    if found["half"]:
        if hour > 12 and found["half"] == "a":
            return nan, nan
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = hour * HOUR + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY:
        return nan, nan
    if found["part"]:
        seconds += round(float("0." + found["part"][1:]))
    if found["sign"]:
        offset = int(found["hours"]) * HOUR + int(found["minutes"] or 0) * 60
        if offset > 14 * HOUR:
            return nan, nan
        return seconds, -offset if found["sign"] == "-" else offset
    return seconds, {"z": UTC, "utc": UTC, "gmt": UTC, "bst": HOUR}.get(found["zone"], nan)


def _counted(text: str) -> Stamp:
    """Excel's days, or Unix seconds or milliseconds, which are in UTC."""
    if not re.fullmatch(r"\d+(?:[.,]\d+)?", text):
        return Stamp()
    number = float(text.replace(",", "."))
    if 30_000 < number < 73_000:
        days = number - _EXCEL_EPOCH
        # Five decimals of a day miss the minute by up to half a second, and four by five.
        error = max(DAY / 2 / 10 ** max(len(text) - len("46028."), 3), 0.5) + 0.01
        minute = round(days * DAY / 60) * 60
        seconds = minute if abs(minute - days * DAY) <= error else round(days * DAY)
        return Stamp(seconds, seconds)
    for size in (1, 1000):
        if 4e8 < number / size < 4e9:
            return Stamp(round(number / size), round(number / size), offset=UTC)
    return Stamp()


@lru_cache(maxsize=2**14)
def _days(text: str) -> tuple[float, float, float, int]:
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[a-zä]{3,}", re.sub(r"(?<=\d)(?:st|nd|rd|th)", " ", text)):
        month = _MONTH.fullmatch(word[0])
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        only = _day(year, str(month.lastindex), day) if month else nan
    elif len(numbers) == 1:
        only = _day(text[:4], text[4:6], text[6:])
    elif len(numbers[0]) == 4:
        only = _day(*numbers)
    else:
        first, second, year = numbers
        mark = text[len(first)]
        day_first = _day(year, second, first)
        month_first = day_first if mark == "." else _day(year, first, second)
        return day_first, month_first, _day(first, second, year), ord(mark)
    return only, only, nan, 0


def _day(year: str, month: str, day: str) -> float:
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < 70 else 1900
    try:
        found = date(full_year, int(month), int(day))
    except ValueError:
        return nan
    return found.toordinal() - _EPOCH if 1971 <= full_year < 2100 else nan
