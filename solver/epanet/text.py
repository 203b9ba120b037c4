"""An .inp file as text: its encoding, its sections and its rows. EPANET says what they mean."""

import codecs
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, repeat
from pathlib import Path

from solver.epanet.encoding import encoding_of
from solver.runtime.errors import InputError, listing
from solver.runtime.limits import MAX_FILE_BYTES, MAX_LINES, MAX_LINKS, MAX_NODES, MAX_SECTIONS

LONGEST_LINE = 1023  # EPANET reads no more bytes at a time, and takes the rest as a new line
# A run of blank lines is held as one.
_LINE = re.compile(rb"[ \t\r\n]{8,4000}\n|[^\n]{0,1022}\n|[^\n]{1,1023}")
_PADDING = 100  # bytes of blank lines, which EPANET need not read at every replay
TOKEN = re.compile(rb'"[^"\r\n]*"?|[^ \t\r\n]+')
_NAMES_A_FILE = {"OPTIONS": (b"HYDR", b"MAP", b"VERI"), "REPORT": (b"FILE",)}
NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
_MAP_SECTIONS = ("COORDINATES", "VERTICES", "LABELS", "TAGS")
SECTIONS = (
    *("TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "CONTROLS"),
    *("RULES", "DEMANDS", "SOURCES", "EMITTERS", "LEAKAGE", "PATTERNS", "CURVES", "QUALITY"),
    *("STATUS", "ROUGHNESS", "ENERGY", "REACTIONS", "MIXING", "REPORT", "TIMES", "OPTIONS"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "END"),
)


@dataclass(frozen=True)
class Section:
    name: str
    header: int  # indices into the file's lines
    rows: list[int]

    @property
    def last(self) -> int:
        return self.rows[-1] if self.rows else self.header


def tokens(line: bytes) -> list[bytes]:
    return [token.strip(b'"') for token in TOKEN.findall(line.partition(b";")[0])]


def as_number(field: bytes) -> float | None:
    try:
        return float(field)
    except ValueError:
        return None


def with_field(line: bytes, column: int, value: bytes, rest: bool = True) -> bytes:
    """With one field replaced, or added as the last. `rest` keeps the fields after it."""
    spans = [token.span() for token in TOKEN.finditer(line.partition(b";")[0])]
    end = spans[-1][1]
    if column == len(spans):
        return line[:end] + b"  " + value + line[end:]
    return line[: spans[column][0]] + value + line[spans[column][1] if rest else end :]


class InpFile:
    """The file's own bytes, changed only where EPANET could not read them."""

    def __init__(self, raw: bytes) -> None:
        if len(raw) > MAX_FILE_BYTES:
            raise InputError(f"The file is over the limit of {MAX_FILE_BYTES / 1e6:.0f} MB.")
        self.data = _eight_bit(raw)
        # `read_inp` sets these: the file as it was given, and a warning for each kind of mend.
        self.raw, self.mends = raw, list[str]()
        if self.data.count(b"\n") > MAX_LINES and _has_too_many_lines(self.data):
            raise InputError(f"The model is over the limit of {MAX_LINES:,} lines.")
        self.lines: list[bytes] = _LINE.findall(self.data)
        self.sections = self._find_sections()
        if not self.sections:
            raise InputError(
                "This is not an EPANET input file: it has no section such as [JUNCTIONS]. "
                "Export the model as an .inp file."
            )
        self.link_rows = self.rows(*LINK_SECTIONS)  # EPANET numbers links this way
        _check_counts(self.sections)

    @cached_property
    def encoding(self) -> str:
        return encoding_of(self.data)

    def decode(self, text: bytes) -> str:
        return text.decode(self.encoding, "replace")

    def rows(self, *names: str) -> list[int]:
        return [row for section in self.sections if section.name in names for row in section.rows]

    def ids(self, *names: str) -> set[bytes]:
        """The first field of each row of those sections."""
        return {field for row in self.rows(*names) for field in tokens(self.lines[row])[:1]}

    @property
    def newline(self) -> bytes:
        return b"\r\n" if self.lines[0].endswith(b"\r\n") else b"\n"

    def is_overflow(self, row: int) -> bool:
        """Whether it is really the rest of a line that is too long."""
        return row > 0 and not self.lines[row - 1].endswith(b"\n")

    def has_spaced_id(self, row: int) -> bool:
        """EPANET loses its place in such a row, and reads on into what an earlier row left."""
        return b'"' in self.lines[row] and any(b" " in each for each in tokens(self.lines[row]))

    def line_number(self, row: int) -> int:
        return 1 + sum(map(bytes.count, islice(self.lines, row), repeat(b"\n")))

    def where(self, rows: list[int]) -> str:
        first = [str(self.line_number(row)) for row in rows[:3]]
        return f"Line{'s' * (len(rows) > 1)} {listing(first + [''] * len(rows[3:]), 3)}"

    def shown(self, row: int) -> str:
        return '"' + " ".join(self.decode(self.lines[row]).split())[:120] + '"'

    @cached_property
    def saved_hydraulics(self) -> list[int]:
        """The options that make EPANET take its flows from a file, and not work them out."""
        options = ((row, b" ".join(tokens(self.lines[row]))) for row in self.rows("OPTIONS"))
        return [row for row, text in options if re.match(rb"(?i)HYDR\S* USE", text)]

    @cached_property
    def engine_lines(self) -> list[bytes]:
        """The lines without the options that would make EPANET read or write another file."""
        lines = [b"\n" if _is_padding(line) else line for line in self.lines]
        for name, keywords in _NAMES_A_FILE.items():
            for row in self.rows(name):
                if tokens(lines[row])[0].lstrip().upper().startswith(keywords):
                    lines[row] = re.sub(rb"[^\n]", b" ", lines[row])
        return lines

    @cached_property
    def replay_lines(self) -> list[bytes]:
        """The engine's lines without the map, which can take longer to read than a day to solve."""
        lines = list(self.engine_lines)
        if b'"' not in b"".join(lines[row] for row in self.rows(*NODE_SECTIONS, *LINK_SECTIONS)):
            for row in self.rows(*_MAP_SECTIONS):  # not with spaced ids: see `has_spaced_id`
                lines[row] = b""
        return lines

    @cached_property
    def replay_bytes(self) -> bytes:
        return b"".join(self.replay_lines)

    @cached_property
    def engine_bytes(self) -> bytes:
        return b"".join(self.engine_lines)

    def _find_sections(self) -> list[Section]:
        sections: list[Section] = []
        for row, line in enumerate(self.lines):
            if not row % (2 * MAX_NODES):  # so that a model far too large is not read to its end
                _check_counts(sections, "at least ")
            text = line.lstrip(b" \t\r\n")
            if not text or text.startswith(b";"):
                continue
            text = text.lstrip(b'" ')
            if text.startswith(b"["):
                name = text[1:].partition(b"]")[0].upper().decode("latin-1")
                if name in SECTIONS:
                    sections.append(Section(name, row, []))
                if len(sections) > MAX_SECTIONS:
                    raise InputError(f"The model is over the limit of {MAX_SECTIONS:,} sections.")
                if name == "END":
                    break
            elif sections:
                sections[-1].rows.append(row)
        return sections


def _check_counts(sections: list[Section], hedge: str = "") -> None:
    limits = ("links", LINK_SECTIONS, MAX_LINKS), ("nodes", NODE_SECTIONS, MAX_NODES)
    for what, names, most in limits:
        if (count := sum(len(each.rows) for each in sections if each.name in names)) > most:
            raise InputError(f"The model has {hedge}{count:,} {what}, over the limit of {most:,}.")


def _has_too_many_lines(data: bytes) -> bool:
    return any(islice(_LINE.finditer(data), MAX_LINES, None))


def _is_padding(line: bytes) -> bool:
    return len(line) > _PADDING and line.endswith(b"\n") and not line.strip(b" \t\r\n")


def read_file(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    """A user's file, or as much of it as shows that it is too large."""
    try:
        with path.open("rb") as stream:
            return stream.read(most + 1)
    except OSError as error:
        reason = "it is a folder" if path.is_dir() else error.strerror
        raise InputError(f"Cannot read {path}: {reason}.") from None


def _eight_bit(raw: bytes) -> bytes:
    """Return the file as EPANET can read it: UTF-16 as UTF-8, with no byte order mark."""
    if (encoding := encoding_of(raw)).startswith("utf_16"):
        raw = raw.decode(encoding, "replace").encode()
    data = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if not data.strip():
        raise InputError("The file is empty.")
    if b"<EPANET2>" in data[:20]:
        raise InputError(
            "This is a binary EPANET project (.net), not an input file. Open it in EPANET and "
            "choose File > Export > Network."
        )
    if (nul := data.find(b"\0")) >= 0:
        if b"[END]" not in data[:nul].upper():
            line = data.count(b"\n", 0, nul) + 1
            raise InputError(f"This is a binary file, not EPANET's text: line {line} has a NUL.")
        data = data[:nul]
    return data if b"\n" in data else data.replace(b"\r", b"\r\n")
