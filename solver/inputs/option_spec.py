"""The kinds of option, and the standard form of each kind's values."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from solver.inputs.quantities import AmbiguousError, Expected, Notation, UnitError, parse_quantity
from solver.inputs.unit_names import USUAL_UNITS
from solver.runtime.errors import InputError
from solver.units import Units

Ids = tuple[str, ...]
Table = tuple[tuple[str, float], ...]
ID_LISTS = ("pipes", "links", "junctions")  # kinds of option. A link may be a throttle valve too.
LISTS = (*ID_LISTS, "names")
_LONGEST_NAME = 26  # EPANET takes 31 characters, and `-stub` is added
VALVE_NAME = re.compile(rf"\w[\w.~/#@+-]{{0,{_LONGEST_NAME - 1}}}", re.ASCII)
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_PLAIN_DECIMAL = re.compile(r"\s*\+?\d+\.\d+(e[-+]?\d+)?\s*", re.IGNORECASE)
_NEXT_PRICE = re.compile(r"[;\n]|,(?=\s+[^,=]*=|\s*dn)", re.IGNORECASE)
_VALVE_SIZE = Expected("diameter", 0.015, 3.0)


class NamingError(ValueError):
    """The message says what is wrong with a valve's name."""


@dataclass(frozen=True)
class Spec:
    """How one option is written and checked."""

    label: str
    help: str
    group: str  # its heading on the form and in --help, and nothing more
    kind: str  # count, number, flag, choice, text, prices, table, names, or one of ID_LISTS
    # If not, stored designs are reused when it differs. Names of flags mean "when one is on".
    changes_design: bool | tuple[str, ...]
    unit: str | None = None
    measure: str | None = None  # with no unit: money, tariff, hours, years, factor, share or count
    low: float = 0.0
    high: float = math.inf
    choices: Mapping[str, str] = field(default_factory=dict)  # each with its label
    words: Mapping[str, float] = field(default_factory=dict)  # that may stand for a number

    @property
    def expected(self) -> Expected:
        return Expected(self.unit or self.measure, self.low, self.high, self.kind == "count")

    def word_for(self, value: Any) -> str:
        return next((word for word, number in self.words.items() if number == value), "")

    def span(self, units: Units | None = None) -> str:
        if self.measure == "share":
            return f"from {self.low:g} to {self.high:g}, or {self.low:.0%} to {self.high:.0%}"
        if self.unit is None:
            or_a_word = "".join(f", or {word}" for word in list(self.words)[:1])
            return f"from {self.low:,.15g} to {self.high:,.15g}{or_a_word}"
        return self.span_in(*units.of(self.unit) if units else (USUAL_UNITS[self.unit][0], 1.0))

    def span_in(self, unit: str, size: float) -> str:
        low, high = (float(f"{limit / size:.4g}") for limit in (self.low, self.high))
        return f"from {low:,.10g} to {high:,.10g} {unit}"


def in_standard_form(name: str, spec: Spec, value: Any, units: Units) -> Any:
    """Raises an InputError that says what is allowed."""
    try:
        return _standard(spec, value, units)
    except (TypeError, ValueError, KeyError, OverflowError) as error:
        allowed = {
            "count": f"a whole number {spec.span()}",
            "number": f"a number {spec.span()}",
            "flag": "true or false",
            "choice": "one of " + ", ".join(spec.choices),
            "table": f"pairs of a junction and a number {spec.span()}",
            "text": "text",
            "prices": "sizes, each once, with their costs, as in DN100=18000; 8in=30000",
            "names": "pairs such as North=P12",
        }.get(spec.kind, "a list of ids")
        raise refusal(name, spec.label, f"{allowed}, not {value!r:.80}", error) from None


def refusal(name: str, label: str, allowed: str, error: Exception) -> InputError:
    if isinstance(error, AmbiguousError | NamingError):
        return InputError(f"{label}: {error}.", name)
    cause = f" {error}." if isinstance(error, UnitError) else ""
    return InputError(f"{label} must be {allowed}.{cause}", name)


def _standard(spec: Spec, value: Any, units: Units) -> Any:
    if spec.kind == "number":
        return _number(spec, value, units)
    if spec.kind == "count":
        return int(_number(spec, value, units))
    if spec.kind == "flag":
        return _FLAGS[str(value).lower()]
    if spec.kind == "table":
        return tuple(sorted((str(key), _number(spec, x, units)) for key, x in dict(value).items()))
    if spec.kind in ID_LISTS:
        return tuple(sorted({str(item) for item in ([value] if isinstance(value, str) else value)}))
    if spec.kind == "names":
        return _names([value] if isinstance(value, str) else value)
    if spec.kind == "prices":
        if isinstance(value, Mapping):
            value = "; ".join(f"{size}={price}" for size, price in value.items())
        if isinstance(value, str):
            price_list(value)
            return value.strip()
    if isinstance(value, str) and (spec.kind == "text" or value in spec.choices):
        return value.strip()
    raise ValueError(value)


def _names(given: Any) -> Ids:
    name_of: dict[str, str] = {}
    for pair in dict.fromkeys(map(str, given)):
        name, _, link = (part.strip() for part in pair.partition("="))
        if not (name and link):
            raise NamingError(f"“{pair:.60}” needs a name and a link, as in North=P12")
        if why := why_no_valve_name(name):
            raise NamingError(f"“{name:.60}” becomes an id in design.inp, so {why}")
        if name_of.get(link, name) != name:
            raise NamingError(f"link {link:.60} has two names, {name_of[link]} and {name}")
        if any(name.upper() == name_of[other].upper() for other in name_of if other != link):
            raise NamingError(f"{name} is the name of two links, if capitals are not counted")
        name_of[link] = name
    return tuple(sorted(f"{name}={link}" for link, name in name_of.items()))


def why_no_valve_name(name: str) -> str:
    """A clause, or nothing if the name will do."""
    if VALVE_NAME.fullmatch(name):
        return ""
    if barred := next((each for each in name if not VALVE_NAME.fullmatch(f"a{each}")), ""):
        shown = "a space" if barred.isspace() else f"“{barred}”"
        return f"it cannot have {shown}. Use the letters A to Z, digits, and _ . - + ~ / # @"
    if len(name) > _LONGEST_NAME:
        return f"it can have {_LONGEST_NAME} characters at most, and it has {len(name)}"
    return "it must begin with a letter or a digit"


def _number(spec: Spec, value: Any, units: Units) -> float:
    if (word := str(value).strip().lower()) in spec.words:
        return spec.words[word]
    if isinstance(value, str):
        # Scripts and links write plain decimals, so 1.500 and 1.500mm have no thousands.
        is_plain = _PLAIN_DECIMAL.match(value) if spec.unit else _PLAIN_DECIMAL.fullmatch(value)
        mark = "." if is_plain else ""
        return parse_quantity(value, spec.expected, Notation(units, decimal_mark=mark))
    if not spec.expected.allows(float(value)):
        raise ValueError(value)
    return float(value)


def price_list(text: str) -> dict[float, float]:
    """By size in millimetres, from `DN100=18,000; 6in=25k`. Raises ValueError."""
    prices: dict[float, float] = {}
    for entry in filter(str.strip, _NEXT_PRICE.split(text)):
        size, price = map(str.strip, entry.split("="))
        size_mm = round(1000 * parse_quantity(size, _VALVE_SIZE, Notation(bare_size=1e-3)), 1)
        if size_mm in prices:
            raise ValueError(entry)
        prices[size_mm] = parse_quantity(price, Expected("money", high=1e12), Notation())
    return dict(sorted(prices.items()))
