"""What a column holds, as far as the words of its heading tell."""

import re
import unicodedata


def _any_of(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


_NOUNS = {
    "junction": _any_of(
        r"(?:junction|junc|jct|node|hydrant|knoten|noeud|nœud|nudo|nodo|knoop)s?(?:id)?"
    ),
    "pipe": _any_of(r"(?:pipe|link|leitung|conduite|tuberia|tubo)s?(?:id)?"),
}
_NOUNS["link"] = _NOUNS["pipe"]
_ID = _any_of(r"ids?|names?|label|identifier")
_ID_FILLER = _any_of(r"no|nr|number|ref|reference|code|model|epanet|of|the")
_NEIGHBOUR = _any_of(r"from|to|start|end|upstream|downstream|old")

PRESSURE = _any_of(r"\w*pressures?|press|pres|p|p ?min|min ?p|\w*druck|pression|presion|pressao")
HEAD = _any_of(r"heads?")
_LEAST = _any_of(r"p?min|minp\w*|minim\w+|mindest\w*|lowest|least|lower")
_ASKED = _any_of(
    r"requi\w+|reqd?|target|needed|desired|allow\w+|permi\w+|accept\w+|guaranteed|standard"
    r"|threshold|service level|level of service|soll\w*"
)
_OBSERVED = _any_of(
    r"current\w*|measured|observed|actual|existing|present|today|now|model+ed|simulated|logged"
    r"|recorded|calculated|computed|available|static|initial|old|previous|before|average|avg|mean"
    r"|ist|aktuell\w*|actuelle|mesuree"
)
# Even its least is no minimum to keep.
_READING = _any_of(r"measured|observed|logged|recorded|model+ed|simulated|calculated|computed")
GRADE = _any_of(
    r"hgls?|hydraulic (?:grade|gradient|head|level)s?|piezometri\w+|total heads?|grade line"
    r"|(?:outlet|downstream|setting|target|required|min|minimum) grades?|grade setting"
)
DATUMS = r"(?:aod|ahd|a?msl|asl|navd(?: ?88)?|above (?:sea level|datum))"
DATUM = _any_of(rf"(?:m|ft)? ?{DATUMS}")
_MOST = _any_of(r"p?max|maxim\w+|highest|upper")
OTHER_QUANTITY = _any_of(
    r"elev\w*|ground|altitude|heights?|depths?|datum|aod|lengths?|distances?|diam\w*|demands?"
    r"|flows?|velocit\w+|coord\w*|x|y|z|eastings?|northings?|lat\w*|lon|longitude|population"
    r"|area|age|floors|storeys|hohe|cota"
)
# As a heading's last word, these say that it is only about the quantity: "Pressure zone".
_ABOUT = re.compile(
    r"\b(?:zone|dma|units?|uom|date|time|year|notes?|comments?|remarks?|source|reason|type|class"
    r"|met|ok|status|id|index|row|deficit|difference|diff|margin|surplus|drop|loss|density)$"
)
_CONNECTIONS = _any_of(r"\w*connections?|conns?|\w*anschl\w+|branchements|conexiones|acometidas")
_CUSTOMERS = _any_of(
    r"propert\w+|props|customers?|consumers|services|meters|households|houses|homes|accounts"
    r"|premises|dwellings"
)
_COUNT = _any_of(r"count|number|no|nr|num|n|qty|quantity")
_TOTAL = _any_of(r"total|all")
_NOT_TODAY = _any_of(r"future|planned|projected|forecast|old|previous|max|maximum|inactive")
_UNIT = _any_of(r"units?|uom|einheit|unite|unidad")
_REMARK = _any_of(
    r"\d+|new|proposed|revised|final|draft|optional|approx|estimated?|design|value|limit|service"
    r"|residual|fire|day|daytime|night|peak|hour|normal|gauge|g|see|note|notes|if|any|at|of|for"
    r"|by|per|to|the|in|on|each|above|level|street|main|tap|meter|customers?|zone|si|metric|own"
)
_VOCABULARY = (_REMARK, _UNIT, PRESSURE, HEAD, _LEAST, _ASKED, _OBSERVED, *_NOUNS.values())

Fit = tuple[int, ...]  # the greater, the better


def words_of(heading: str) -> str:
    """`MinPressure_2` as `min pressure 2`, with no accents."""
    letters = unicodedata.normalize("NFKD", heading)
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def _subject(heading: str) -> str:
    return words_of(re.sub(r"[(\[].*?[)\]]", " ", heading))


def id_fit(heading: str, what: str) -> int:
    """3 for `Node ID`, 2 for `Name`, 1 for `From node`, and 0 for a heading of no ids."""
    words = _subject(heading)
    rest = words
    for pattern in (_NOUNS[what], _ID, _ID_FILLER):
        rest = pattern.sub("", rest)
    if _NOUNS[what].search(words):
        if not rest.strip():
            return 3
        if re.search(r"\b(?:by|per|at|for|each)\b", words):
            return 0
        if _NEIGHBOUR.search(words) or rest.strip().isdecimal():
            return 1
        return 2 * bool(_NOUNS[what].fullmatch(words.split()[-1]) or _ID.search(words))
    return (1 if rest.strip() else 2) * bool(_ID.search(words))


def minimum_fit(heading: str) -> Fit | None:
    """How well it names the pressure that a junction must keep. None if it names another thing."""
    words = words_of(heading)
    quantity = 2 * bool(PRESSURE.search(words)) or bool(HEAD.search(words) or GRADE.search(words))
    other = any(each.search(DATUM.sub("", words)) for each in (OTHER_QUANTITY, _CONNECTIONS))
    if _ABOUT.search(_subject(heading)) or (other and not quantity):
        return None
    if _is_never_a_minimum(words):
        return None
    wanted = bool(_LEAST.search(words)) + bool(_ASKED.search(words))
    observed = bool(_OBSERVED.search(words))
    if (observed and not wanted) or (_MOST.search(words) and not _LEAST.search(words)):
        return None
    return bool(wanted or quantity), not observed, wanted, not names_grade(heading), quantity


def names_grade(heading: str) -> bool:
    """Whether its figures are heads above the model's datum, and not pressures."""
    words = words_of(heading)
    return bool(GRADE.search(words) or DATUM.search(words))


def denies_minimum(heading: str) -> bool:
    """Whether it names another thing so plainly that even a table's only column will not do."""
    words = words_of(heading)
    is_asked = _LEAST.search(words) or _ASKED.search(words)
    return _is_never_a_minimum(words) or (minimum_fit(heading) is None and not is_asked)


def _is_never_a_minimum(words: str) -> bool:
    if _ASKED.search(words):
        return False
    is_a_level = GRADE.search(words) or DATUM.search(words)
    return bool(_READING.search(words) or (is_a_level and not _LEAST.search(words)))


def connections_fit(heading: str) -> Fit | None:
    """Likewise, for the connections that a junction has today."""
    words = words_of(heading)
    named = 2 * bool(_CONNECTIONS.search(words)) or bool(_CUSTOMERS.search(words))
    other = any(each.search(words) for each in (OTHER_QUANTITY, PRESSURE, HEAD))
    is_rate = re.search(r"\bper (?!junction|node)", words)
    if _ABOUT.search(_subject(heading)) or is_rate or other:
        return None
    counts = bool(named or _COUNT.search(words))
    return bool(named), not _NOT_TODAY.search(words), named, bool(_TOTAL.search(words)), counts


def names_pressure(heading: str) -> bool:
    """By that word, or by one such as `Current` with no other quantity."""
    words = _subject(heading)
    is_plain = all(_OBSERVED.fullmatch(word) or _MOST.fullmatch(word) for word in words.split())
    return bool(PRESSURE.search(words) or (words and is_plain))


def names_units(heading: str) -> bool:
    return bool(_UNIT.search(_subject(heading)))


def is_remark(text: str) -> bool:
    """Whether these are ordinary words of a heading, and so not some unit."""
    words = words_of(text).split()
    return "%" not in text and all(any(v.fullmatch(word) for v in _VOCABULARY) for word in words)
