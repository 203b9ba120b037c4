"""Numbers and their units, as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from solver.inputs.unit_names import USUAL_UNITS, size_of
from solver.units import US_FLOW_UNITS, Units

_QUANTITY = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?\d(?:[\d.,]|[ '](?=\d))*)(?P<exponent>e[-+]?\d+)? ?"
    r"(?P<unit>.*)",
    re.IGNORECASE,
)
_LOOKALIKES = str.maketrans("−–—‒‐‑’‘ʼ´`", "------'''''", "\u200b\u200e\u200f\u2060\ufeff")
_CURRENCY = re.compile(
    r"(?<![a-z])(?:[a-z]{0,2}\$|[£¥€₹₩₪₺₽₱₦₫฿₴]|(?:usd|eur|gbp|chf|cad|aud|nzd|inr|jpy|cny|sek|nok"
    r"|dkk|pln|czk|huf|zar|brl|mxn|aed|sgd|euros?|dollars?|pounds?|kr|zł|rs|rp|fr|r)(?![a-z])\.?)"
    r"|(?<=k)[£€$]|[.,]-+$",
    re.IGNORECASE,
)
NEED_A_UNIT = ("pressure", "flow", "diameter", "velocity")  # where a model is in US units
# Nobody writes a finer step than this, in SI. So 1,200 mm has thousands, and 1,200 L/s may not.
_FINEST = {
    "count": 1,
    "money": 0.01,
    "time": 0.01,
    "volume": 0.01,
    "diameter": 1e-4,
    "pressure": 2e-4,
    "flow": 2e-7,
}


class AmbiguousError(ValueError):
    """The text has two readings, and both are possible."""


class UnitError(ValueError):
    """The unit is not one of the right kind."""

    def __init__(self, unit: str, kind: str) -> None:
        *others, last = USUAL_UNITS[kind]
        usual = f"{', '.join(others)} or {last}"
        super().__init__(f"“{unit:.30}” is not a known unit of {kind}. Use {usual}")


@dataclass(frozen=True)
class Expected:
    """What a number must be, in SI."""

    kind: str | None = None  # of USUAL_UNITS, or one of the measures in `Spec`
    low: float = 0.0
    high: float = math.inf
    whole: bool = False

    def allows(self, number: float) -> bool:
        in_range = math.isfinite(number) and self.low <= number <= self.high
        return in_range and (number.is_integer() or not self.whole)


@dataclass(frozen=True)
class Notation:
    """What is known about how a number was written."""

    units: Units = field(default_factory=Units)  # for the model's specific gravity
    bare_size: float = 1.0  # of the unit that a bare number is in
    decimal_mark: str = ""
    likely_mark: str = ""  # a weaker sign of it, such as a table's delimiter
    padded: bool = False  # a spreadsheet may write 30 as 30,000, and a person does not


def parse_quantity(text: str, expected: Expected, notation: Notation) -> float:
    """`20 psi`, `14,5` or `£30,000` as an SI number. Raises ValueError for anything else."""
    found = _QUANTITY.fullmatch(_tidied(text, expected.kind))
    if not found:
        raise ValueError(text)
    digits, size = found["digits"], _size(found["unit"], expected.kind, notation)
    readings = {
        mark: float(found["sign"] + plain + (found["exponent"] or ""))
        for mark, plain in _readings(digits).items()
    }
    if len(readings) == 2 and digits.endswith(",000") and not notation.padded:
        del readings[","]
    possible = {mark: x for mark, x in readings.items() if expected.allows(x * size)}
    if not possible:
        raise ValueError(text)
    if len(set(possible.values())) == 1:
        return possible.popitem()[1] * size + 0.0
    if mark := notation.decimal_mark or _settled_mark(digits, size, expected.kind, notation):
        return possible[mark] * size
    either = " or ".join(f"{number:.15g}" for number in possible.values())
    raise AmbiguousError(f"{digits} could be {either}. Write the one that is meant")


def refuse_if_bare(text: str, kind: str | None, units: Units) -> None:
    """Beside a model in US units, a number with no unit may be in those or in SI."""
    found = _QUANTITY.fullmatch(_tidied(text, kind))
    if not found or found["unit"] or kind not in NEED_A_UNIT or units.flow not in US_FLOW_UNITS:
        return
    own, size = units.of(kind)
    number, si = found[0].strip(), USUAL_UNITS[kind][0]
    if size != 1 and re.search("[1-9]", found["digits"]):
        raise AmbiguousError(
            f"the model is in US units, so {number} could be {number} {own} or {number} {si}. "
            f"Give the unit, as in {number}{own}"
        )


def decimal_mark_of(texts: Iterable[str]) -> str:
    """The decimal mark that some of these numbers show, if none of them shows the other."""
    found = (_QUANTITY.fullmatch(_tidied(text, None)) for text in texts)
    readings = (_readings(each["digits"]) for each in found if each)
    marks = {mark for each in readings if len(each) == 1 for mark in each}
    return marks.pop() if len(marks) == 1 else ""


def is_quantity(text: str) -> bool:
    """Whether it is a number, perhaps with some unit. A date is not."""
    found = _QUANTITY.fullmatch(_tidied(text, None))
    return bool(found and _readings(found["digits"]) and not re.search(r"\d\d", found["unit"]))


def has_unit(text: str) -> bool:
    found = _QUANTITY.fullmatch(_tidied(text, None))
    return bool(found and found["unit"])


def _tidied(text: str, kind: str | None) -> str:
    text = re.sub(r"(?<=\d)[⁰¹²³⁴-⁹]", "^", text)  # or 10³ would become 103
    text = " ".join(unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).split())
    if kind in ("money", "price", "tariff"):
        return _CURRENCY.sub(" ", text).strip()
    if kind == "diameter":
        return re.sub(r"(?i)^dn ?(\d+)$", r"\1 mm", text)
    return text


def _size(unit: str, kind: str | None, notation: Notation) -> float:
    size = size_of(unit, kind, notation.units) if unit else notation.bare_size
    if size is None:
        raise UnitError(unit, kind) if kind in USUAL_UNITS else ValueError(unit)
    return size


def _readings(digits: str) -> dict[str, str]:
    """For each decimal mark with which the digits make sense, the number as Python writes it."""
    readings = {}
    for mark, other in (".,", ",."):
        whole, _, fraction = digits.partition(mark)
        # In threes, or as in India. The first group is never 0, so 0,016 has one reading.
        grouped = rf"(?!0)\d{{1,3}}([ '{other}])(?:(?:\d{{3}}\1)*|(?:\d\d\1)*)\d{{3}}"
        is_whole = not whole or whole.isdecimal() or re.fullmatch(grouped, whole)
        if is_whole and re.fullmatch(r"(?:\d{3} )*\d*", fraction):
            readings[mark] = re.sub(r"\D", "", whole) + "." + fraction.replace(" ", "")
    return readings


def _settled_mark(digits: str, size: float, kind: str | None, notation: Notation) -> str:
    """The decimal mark of a number such as 1,500 or 1.500, or nothing if it could be either."""
    too_fine = size / 1000 < _FINEST.get(kind or "", 0)
    if "," in digits:
        return "." if too_fine else notation.likely_mark
    if too_fine and kind in ("money", "count", "volume"):
        return ","
    # 12.345 gpm may be a sum's outcome, but the zeros of 1.200 mm hint at thousands.
    return notation.likely_mark or ("" if too_fine and digits.endswith("0") else ".")
