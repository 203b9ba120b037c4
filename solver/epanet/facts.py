"""All that a model's hydraulics depend on, as EPANET reads it, so that two models can be compared.

Figures are in the file's own units. The map, the title, water quality, energy prices, what is
reported and the solver's accuracy are left out.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from solver.epanet.model import LinkKind, Model, NodeKind
from solver.epanet.rules import Subject, read_rules
from solver.epanet.text import InpFile
from solver.epanet.toolkit import Count, Project, Setting, Time, opened

# EPANET's own codes, by what a reader would call them.
_NODE_VALUES = {"elevation": 0, "emitter": 3}
_TANK_VALUES = {
    "initial level": 8,
    "diameter": 17,
    "lowest level": 20,
    "highest level": 21,
    "overflow": 26,
    "least volume": 18,
}
_LINK_VALUES = {"diameter": 0, "minor loss": 3, "status": 4}
_PIPE_VALUES = {"length": 1, "roughness": 2, "leak area": 26, "leak expansion": 27}
_OPTIONS = {"emitter exponent": 3, "demand multiplier": 4, "specific gravity": 12, "viscosity": 13}
_TIMES = {
    "duration": 0,
    "hydraulic time step": 1,
    "pattern time step": 3,
    "pattern start": 4,
    "report time step": 5,
    "start clock time": 10,
}
_SETTING, _PUMP_POWER, _PUMP_PATTERN, _SOURCE_PATTERN, _VOLUME_CURVE = 5, 18, 15, 2, 19
_LINK_CURVES = {LinkKind.PUMP: 19, LinkKind.GPV: 24, LinkKind.PCV: 25}
RULE_STEP = "rule time step (s)"  # a fact only of a model that has rules
BY_TIMER, BY_CLOCK = 2, 3  # kinds of control

Element = tuple[str, str]  # what it is, and its id


@dataclass(frozen=True)
class Facts:
    """A pattern or a curve that nothing uses is not among them."""

    of: dict[Element, dict[str, Any]]
    controls: dict[str, list[tuple[int, float, str, float]]]  # by link: kind, setting, node, level


def read_facts(file: InpFile, model: Model) -> Facts:
    with opened(file.engine_bytes) as project:
        return _Reader(project, file, model).facts()


class _Reader:
    def __init__(self, project: Project, file: InpFile, model: Model) -> None:
        self._project, self._get, self._file, self._model = project, project.get, file, model
        self._shared: dict[Element, dict[str, Any]] = {}

    def facts(self) -> Facts:
        model, controls, rules = self._model, self._controls(), self._rules()
        nodes = {("node", name): self._node(k + 1) for k, name in enumerate(model.node_ids)}
        links = {
            ("link", name): self._link(k + 1) | {"rules": rules.get(name, [])}
            for k, name in enumerate(model.link_ids)
        }
        return Facts({("model", ""): self._options()} | self._shared | nodes | links, controls)

    def _options(self) -> dict[str, Any]:
        model, get = self._model, self._get
        found: dict[str, Any] = {
            "flow unit": model.flow_units,
            "pressure unit": model.pressure_units,
            "head-loss law": model.headloss_law,
            "demand model": model.pressure_driven,
        }
        found |= {name: get("getoption", "d", code)[0] for name, code in _OPTIONS.items()}
        found |= {f"{name} (s)": get("gettimeparam", "l", code)[0] for name, code in _TIMES.items()}
        if self._project.count(Count.RULES):
            found[RULE_STEP] = self._project.time(Time.RULE_STEP)
        return found

    def _node(self, node: int) -> dict[str, Any]:
        def value(code: int) -> float:
            return self._get("getnodevalue", "d", node, code)[0]

        kind = NodeKind(self._model.node_kind[node - 1])
        found: dict[str, Any] = {"kind": kind.name.lower()}
        found |= {name: value(code) for name, code in _NODE_VALUES.items()}
        if kind == NodeKind.RESERVOIR:
            return found | {"pattern": self._pattern(value(_SOURCE_PATTERN))}
        if kind == NodeKind.TANK:
            found |= {name: value(code) for name, code in _TANK_VALUES.items()}
            return found | {"curve": self._curve(value(_VOLUME_CURVE))}
        demands: dict[str, float] = defaultdict(float)
        for k in range(1, self._get("getnumdemands", "i", node)[0] + 1):
            if base := self._get("getbasedemand", "d", node, k)[0]:
                index = self._get("getdemandpattern", "i", node, k)[0]
                default = self._project.setting(Setting.DEFAULT_PATTERN)
                demands[self._pattern(index or default)] += base
        patterns = sorted(demands)
        return found | {"demand": [demands[each] for each in patterns], "demand pattern": patterns}

    def _link(self, link: int) -> dict[str, Any]:
        def value(code: int) -> float:
            return self._get("getlinkvalue", "d", link, code)[0]

        kind = LinkKind(self._model.link_kind[link - 1])
        found: dict[str, Any] = {"kind": kind.name.replace("_", " ").lower()}
        found |= {name: value(code) for name, code in _LINK_VALUES.items()}
        found["status"] = ("closed", "open", "active")[int(found["status"])]
        if kind <= LinkKind.PIPE:
            return found | {name: value(code) for name, code in _PIPE_VALUES.items()}
        if kind != LinkKind.GPV:  # whose setting is its curve's number
            found["setting"] = value(_SETTING)
        if kind in _LINK_CURVES:
            found["curve"] = self._curve(value(_LINK_CURVES[kind]))
        if kind == LinkKind.PUMP:
            found |= {"power": value(_PUMP_POWER), "pattern": self._pattern(value(_PUMP_PATTERN))}
        return found

    def _pattern(self, number: float) -> str:
        """Its id. Its figures are noted once."""
        if not (index := int(number)):
            return "none"
        name = self._file.decode(self._project.text("getpatternid", index))
        if ("pattern", name) not in self._shared:
            periods = range(1, self._get("getpatternlen", "i", index)[0] + 1)
            factors = [self._get("getpatternvalue", "d", index, k)[0] for k in periods]
            self._shared["pattern", name] = {"factors": factors}
        return name

    def _curve(self, number: float) -> list[float]:
        points = range(1, self._get("getcurvelen", "i", int(number))[0] + 1) if number else ()
        return [x for k in points for x in self._get("getcurvevalue", "dd", int(number), k)]

    def _controls(self) -> dict[str, list[tuple[int, float, str, float]]]:
        model, found = self._model, defaultdict(list)
        for control in range(1, self._project.count(Count.CONTROLS) + 1):
            kind, link, setting, node, level = self._get("getcontrol", "iidid", control)
            watched = model.node_ids[node - 1] if node else ""
            found[model.link_ids[link - 1]].append((kind, setting, watched, level))
        return dict(found)

    def _rules(self) -> dict[str, list[Any]]:
        """By the link that they act on."""
        model, found = self._model, defaultdict(list)
        ids = {Subject.NODE: model.node_ids, Subject.LINK: model.link_ids}
        for rule in read_rules(self._project):
            when: list[list[Any]] = [list(premise) for premise in rule.premises]
            for row, premise in zip(when, rule.premises, strict=True):
                row[2] = ids[premise.subject][premise.element] if premise.subject in ids else ""
            for branch, actions in (("then", rule.then), ("else", rule.otherwise)):
                for link, *done in actions:
                    found[model.link_ids[link]].append([when, branch, done, rule.priority])
        return dict(found)
