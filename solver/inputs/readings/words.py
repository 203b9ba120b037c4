"""The words that headings use."""

import re
import unicodedata
from functools import lru_cache


def _patterns(**sources: str) -> dict[str, re.Pattern[str]]:
    return {name: re.compile(source) for name, source in sources.items()}


_ID = r"(?: ?(?:id|name|no|nr|number|ref|reference|code|label|tag))?"
_WHEN = r"date|time|timestamp|stamp|day|hour|clock|datum|zeit|uhrzeit|heure|fecha|hora|ts|dt"
_ABOUT_WHEN = (
    r"local|utc|gmt|bst|[a-z]{1,2}[sd]t|cet|of|and|reading|sample|log|logged|record|recorded"
    r"|measurement|start|unix|epoch|excel|iso|serial|s|[dmyhs]{2,8}|\d+"
)
_ROLES = _patterns(
    time=rf"(?:(?:{_ABOUT_WHEN}) ?)?(?:(?:{_WHEN}|unix|epoch|utc) ?){{1,3}}"
    rf"(?:\b(?:{_WHEN}|{_ABOUT_WHEN})\b ?){{0,8}}",
    node=rf"(?:model |epanet |nearest )?(?:junction|junc|node|element|asset|knoten){_ID}"
    r"|(?:model|epanet) id|(?:junction|node) (?:or )?(?:link|pipe)",
    link=rf"(?:model |epanet )?(?:link|pipe|pump|valve){_ID}",
    logger=rf"(?:data |pressure |flow )?(?:logger|sensor|meter|device|instrument|gauge){_ID}",
    id=rf"(?:site|station|location|point|tag|series|serial){_ID}|id|name|identifier|label",
    quantity=r"quantity|parameter|variable|measurand|(?:measurement|reading|data) type",
    unit=r"(?:\w+ )?(?:units?|uom)(?: of measure(?:ment)?)?|einheit|unite|unidad",
    zone=r"time ?zone|tz",
    elevation=r"(?:\w+ )?(?:elevation|elev|altitude|ground level|z)(?: \w+){0,3}"
    r"|(?:logger|sensor) level(?: \w+){0,2}|(?:\w+ )?(?:(?:level|height) )?m ?aod",
)
_QUANTITIES = _patterns(
    pressure=r"(?:gauge )?pressures?(?: head)?|press|pres|p|druck|pression|presion|pressao",
    head=r"(?:total |hydraulic |piezometric )?heads?|hgl|hydraulic grade(?: line)?",
    level=r"(?:water |tank )?(?:levels?|depth)",
    flow=r"flows?(?: ?rate)?|q|discharge|durchfluss|debit|caudal",
    supply=r"supply",
    demand=r"demands?|consumption",
    status=r"status|state",
)
FILLER = re.compile(
    r"values?|readings?|measurements?|measured|observed|logged|data|result|mean|average|avg"
    r"|in|at|of|ch(?:annel)? ?\d*|wert|messwert|valeur|valor"
)
_NOT_HYDRAULIC = re.compile(
    r"\b(?:batt\w*|volt\w*|temp|temperat\w+|quality|flags?|comments?|notes?|remarks?|signal|rssi"
    r"|alarms?|chlorine|turbidity|conductivity|ph|humidity|rain\w*|valid\w*|min|max|minimum|maximum"
    r"|totali[sz]er|total|volume|latitude|longitude|easting|northing|row|index|unnamed|description"
    r")\b|^(?:no|nr|n|(?:record|line|sample|seq|sequence)(?: no| number)?)$"
)
_OTHER_UNIT = re.compile(r"[°º] ?[cf]|deg ?[cf]|m?v|volts?|%|dbm?|ntu|mg/l", re.IGNORECASE)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """In small letters with single spaces, and with no accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:200])
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced).lower())
    return " ".join(re.findall(r"[^\W_]+", letters))


def _named(patterns: dict[str, re.Pattern[str]], text: str) -> str:
    words = plain(text)
    return next((name for name, pattern in patterns.items() if pattern.fullmatch(words)), "")


def role_of(heading: str) -> str:
    """What a column or a title is for, unless it is for the readings themselves."""
    return _named(_ROLES, re.sub(r"\(.*?\)|\[.*?\]", " ", heading))


def quantity_of(text: str) -> str:
    return _named(_QUANTITIES, text)


def unknown_quantity(text: str) -> str:
    usual = "pressure, head, level, flow, demand or status"
    return f"“{text:.40}” is not a known quantity. Use {usual}"


def is_not_hydraulic(text: str, unit: str = "") -> bool:
    return bool(text == "#" or _NOT_HYDRAULIC.search(plain(text)) or _OTHER_UNIT.fullmatch(unit))


def says_utc(text: str) -> bool:
    """`UTC+1` and `GMT/BST` are local clocks."""
    is_local = re.search(r"(?:utc|gmt) ?[-+−] ?[0:]*[1-9]|bst|local", text, re.IGNORECASE)
    return not is_local and bool(re.search(r"\b(?:utc|gmt|zulu)\b", plain(text)))
