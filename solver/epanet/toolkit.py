"""The few calls into the EPANET 2.3 library that are needed."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from functools import cache
from importlib.util import find_spec
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.epanet.scratch import c_name, scratch_files
from solver.runtime.errors import SimulationError

LIBRARY_SETTING = "VALVEPLAN_EPANET"
_OUTPUTS: dict[str, Any] = {"i": ctypes.c_int, "l": ctypes.c_long, "d": ctypes.c_double}
_PROJECT_BYTES = 2**17  # many times the size of EPANET's own record of a project
_SLOW_LINKS = 200
_FIRST_SI_FLOW_UNIT = 5
_KILOWATTS_A_HORSEPOWER = 0.7457
_OPEN_LOCK = threading.Lock()  # EN_open is not thread-safe


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


class NodeValue(IntEnum):
    ELEVATION = 0
    PATTERN = 2
    EMITTER = 3
    INITIAL_QUALITY = 4
    LEVEL = 8
    OUTFLOW = 9
    HEAD = 10
    PRESSURE = 11
    QUALITY = 12
    MIN_VOLUME = 18
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    VOLUME = 24
    MAX_VOLUME = 25
    DELIVERED = 31
    REQUESTED = 32


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    FLOW = 8
    STATUS = 11
    SETTING = 12
    POWER = 13
    SPEED_PATTERN = 15
    STATE = 16
    RATED_POWER = 18
    ENERGY_PRICE = 21
    PRICE_PATTERN = 22


class LinkStatus(IntEnum):
    """Of `LinkValue.STATE`. Lower ones are closed by the hydraulics, not by a control."""

    CLOSED = 2
    OPEN = 3
    ACTIVE = 4


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    RULE_STEP = 7
    START_CLOCK = 10


class Setting(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    TOLERANCE = 2
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEADLOSS_LAW = 7
    ENERGY_PRICE = 9
    PRICE_PATTERN = 10
    VISCOSITY = 13
    UNBALANCED = 14
    DEFAULT_PATTERN = 23
    PRESSURE_UNITS = 25


class RefusedError(Exception):
    """EPANET would not open a file. The argument is its report."""


def _installed_library() -> Path:
    """Both wheels hold one release and give the same figures. OWA's is compiled to run faster."""
    bundled = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}
    places = {
        "epanet": "libepanet2.so",
        "epyt": "libraries/" + bundled.get(sys.platform, "glnx/libepanet2.so"),
    }
    path = Path()
    for package, name in places.items():
        spec = find_spec(package)  # importing epyt would load pyplot
        path = Path(spec.origin).parent / name if spec and spec.origin else Path(name)
        if path.exists():
            break
    return path


@cache
def library(kind: type[ctypes.CDLL] = ctypes.CDLL) -> ctypes.CDLL:
    try:
        return kind(os.environ.get(LIBRARY_SETTING) or str(_installed_library()))
    except OSError as error:
        raise RuntimeError(
            f"No EPANET library could be loaded on this computer ({error}). Build EPANET 2.3 "
            f"and set {LIBRARY_SETTING} to the path of its shared library."
        ) from None


@cache
def _function(name: str, is_slow: bool) -> Any:
    """Only a slow one lets other threads run meanwhile: the handover outlasts a quick one."""
    return getattr(library(ctypes.CDLL if is_slow else ctypes.PyDLL), f"EN_{name}")


def engine_version() -> str:
    number = ctypes.c_int()
    library().EN_getversion(ctypes.byref(number))
    return f"{number.value // 10000}.{number.value // 100 % 100}.{number.value % 100}"


def error_text(code: int) -> str:
    text = ctypes.create_string_buffer(256)
    library().EN_geterror(code, text, 255)
    return text.value.decode("latin-1").partition(": ")[2].removesuffix(" %s") or "unknown fault"


def _check(code: int) -> None:
    if code > 100:  # lower codes are warnings
        raise SimulationError(error_text(code))


class Project:
    """An open model. Indices are EPANET's, from 1."""

    def __init__(self, handle: ctypes.c_void_p) -> None:
        self._handle = handle
        self._value = ctypes.c_double()
        self._value_place = ctypes.byref(self._value)
        self._time = ctypes.c_long()
        self._time_place = ctypes.byref(self._time)
        self._counts: dict[Count, int] = {}

    def attempt(self, name: str, *arguments: Any) -> int:
        typed = [ctypes.c_double(a) if isinstance(a, float) else a for a in arguments]
        return _function(name, name in ("openH", "nextQ"))(self._handle, *typed)

    def solve(self) -> None:
        """The step in hand."""
        is_slow = self.count(Count.LINKS) >= _SLOW_LINKS
        _check(_function("runH", is_slow)(self._handle, self._time_place))

    def advance(self) -> int:
        """Gives the seconds to the next step, or 0 at the end."""
        _check(_function("nextH", False)(self._handle, self._time_place))
        return self._time.value

    def statistic(self, what: int) -> float:
        _function("getstatistic", False)(self._handle, what, self._value_place)
        return self._value.value

    def each(self, name: str, kinds: str, *arguments: Sequence[int]) -> Floats:
        """(call, output): as `get` would give it for each, but quicker. NaN where it fails."""
        function, count = _function(name, False), len(arguments[0])
        outputs = [(_OUTPUTS[kind] * count)() for kind in kinds]
        places = (
            map(ctypes.byref, repeat(each), range(0, ctypes.sizeof(each), ctypes.sizeof(kind)))
            for each, kind in zip(outputs, map(_OUTPUTS.__getitem__, kinds), strict=True)
        )
        codes = np.array(list(map(function, repeat(self._handle), *arguments, *places)))
        return np.where(codes[:, None], np.nan, np.column_stack(outputs))

    def texts(self, name: str, count: int, *arguments: int) -> list[bytes]:
        """For every element."""
        function, buffer, found = _function(name, False), ctypes.create_string_buffer(1025), []
        for index in range(1, count + 1):
            _check(function(self._handle, *arguments, index, buffer))
            found.append(buffer.value)
        return found

    def call(self, name: str, *arguments: Any) -> None:
        _check(self.attempt(name, *arguments))

    def get(self, name: str, kinds: str, *arguments: Any) -> list[Any]:
        """Call with one output for each letter of `kinds`: int, long or double."""
        outputs = [_OUTPUTS[kind]() for kind in kinds]
        self.call(name, *arguments, *map(ctypes.byref, outputs))
        return [output.value for output in outputs]

    def text(self, name: str, *arguments: Any) -> bytes:
        buffer = ctypes.create_string_buffer(1025)
        self.call(name, *arguments, buffer)
        return buffer.value

    def count(self, what: Count) -> int:
        if what not in self._counts:
            self._counts[what] = self.get("getcount", "i", what)[0]
        return self._counts[what]

    def time(self, what: Time) -> int:
        return self.get("gettimeparam", "l", what)[0]

    def setting(self, what: Setting) -> float:
        return self.get("getoption", "d", what)[0]

    def link(self, index: int, what: LinkValue) -> float:
        """As `get` would give it, but quicker, for the controllers' inner loop."""
        _function("getlinkvalue", False)(self._handle, index, what, self._value_place)
        return self._value.value

    def set_link(self, index: int, what: LinkValue, value: float) -> None:
        """Likewise for `call`."""
        _check(_function("setlinkvalue", False)(self._handle, index, what, ctypes.c_double(value)))

    def set_demand(self, node: int, category: int, base: float) -> None:
        _check(
            _function("setbasedemand", False)(self._handle, node, category, ctypes.c_double(base))
        )

    def node(self, index: int, what: NodeValue) -> float:
        _function("getnodevalue", False)(self._handle, index, what, self._value_place)
        return self._value.value

    def nodes(self, what: NodeValue) -> Floats:
        return self._all("getnodevalues", what, Count.NODES)

    def links(self, what: LinkValue) -> Floats:
        return self._all("getlinkvalues", what, Count.LINKS)

    def _all(self, name: str, what: int, count: Count) -> Floats:
        values = (ctypes.c_double * self.count(count))()
        _check(_function(name, False)(self._handle, what, values))
        return np.frombuffer(memoryview(values))

    def read_into(self, what: NodeValue | LinkValue, address: int) -> None:
        """Where there must be room for a double for each element."""
        name = "getnodevalues" if isinstance(what, NodeValue) else "getlinkvalues"
        _check(_function(name, False)(self._handle, what, ctypes.c_void_p(address)))


def _correct_pump_power(project: Project) -> None:
    """EPANET 2.3.5 turns a constant-power pump's kilowatts into horsepower twice."""
    if engine_version() == "2.3.5" and project.get("getflowunits", "i")[0] >= _FIRST_SI_FLOW_UNIT:
        power = project.links(LinkValue.RATED_POWER) * _KILOWATTS_A_HORSEPOWER
        for pump in np.flatnonzero(power).tolist():
            project.set_link(pump + 1, LinkValue.RATED_POWER, power[pump])


def _drop_disabled_controls(project: Project) -> None:
    """EPANET obeys a control on a junction's pressure even when it is marked DISABLED."""
    for control in range(project.get("getcount", "i", Count.CONTROLS)[0], 0, -1):
        if not project.get("getcontrolenabled", "i", control)[0]:
            project.call("deletecontrol", control)


@contextmanager
def opened(text: bytes) -> Iterator[Project]:
    """Open text that `InpFile.engine_bytes` has made safe. EPANET's known faults are corrected."""
    # EN_createproject gives a zeroed block too, but it also makes three files in the working
    # folder, for results that we never save. A process that is killed leaves them there.
    memory = ctypes.create_string_buffer(_PROJECT_BYTES)
    engine, handle = library(), ctypes.cast(memory, ctypes.c_void_p)
    with scratch_files("model.inp", "model.rpt") as (source, report):
        source.write_bytes(text)
        with _OPEN_LOCK:
            code = engine.EN_open(handle, c_name(source), c_name(report), b"")
        try:
            project = Project(handle)
            if code <= 100:
                project.call("setstatusreport", 0)
                _correct_pump_power(project)
                _drop_disabled_controls(project)
                code = project.attempt("openH")  # connectivity is checked only here
            if code <= 100:
                yield project
        finally:
            engine.EN_closeH(handle)
            engine.EN_close(handle)  # writes the report out
        if code > 100:
            written = report.read_bytes() if report.exists() else b""
            raise RefusedError(written + f"\n  Error {code}: {error_text(code)}\n".encode())
