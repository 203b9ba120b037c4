"""What a search leaves behind. It is all that is needed to make a result again."""

from dataclasses import asdict, dataclass, field
from typing import Any

from solver.design.design import Design
from solver.progress import Event


@dataclass(frozen=True, eq=False)
class Scheme:
    """The accepted designs for one number of valves."""

    designs: list[Design] = field(default_factory=list)  # best first
    by_control: dict[str, Design] = field(default_factory=dict)  # the best one's valves
    refusals: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return {
            "designs": [design.to_json() for design in self.designs],
            "by_control": {kind: design.to_json() for kind, design in self.by_control.items()},
            "refusals": self.refusals,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Scheme":
        return cls(
            [Design.from_json(design) for design in stored["designs"]],
            {kind: Design.from_json(design) for kind, design in stored["by_control"].items()},
            [str(refusal) for refusal in stored["refusals"]],
        )


@dataclass(frozen=True, eq=False)
class Plan:
    schemes: dict[int, Scheme]  # by the most new valves allowed
    events: list[Event]
    stop_reason: str
    cut_short: bool
    stopped: bool  # by its user, so asking again is worth another run
    links_before: int
    links_after: int
    fit_error_m: float | None
    seconds: float

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {
            "schemes": {str(count): scheme.to_json() for count, scheme in self.schemes.items()},
            "events": [asdict(event) for event in self.events],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Plan":
        return cls(
            {int(count): Scheme.from_json(scheme) for count, scheme in stored["schemes"].items()},
            [Event.from_json(event) for event in stored["events"]],
            str(stored["stop_reason"]),
            bool(stored["cut_short"]),
            bool(stored["stopped"]),
            int(stored["links_before"]),
            int(stored["links_after"]),
            None if stored["fit_error_m"] is None else float(stored["fit_error_m"]),
            float(stored["seconds"]),
        )
