"""A new PRV on a pipe.

It stands between two new junctions, joined to the pipe's old node by a short stub: EPANET allows
no PRV next to a source or to another PRV.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from solver.design.design import Action
from solver.design.patch import Patch, number
from solver.epanet.model import LinkKind, Model
from solver.inputs.option_spec import VALVE_NAME

STUB_LENGTH = 0.1
_PARTS = ("", "-in", "-out", "-stub")


@dataclass(frozen=True)
class NewPrv(Action):
    kind = "new-prv"
    is_new = True
    forward: bool = True  # it passes water from the pipe's start to its end
    upstream: bool = True  # which end of the pipe it stands at
    name: str = field(default="", compare=False)  # what is known of a design holds by any name
    rise: float = 0.0  # metres of its outlet above the junction
    # These are for a valve that an analyst has drawn.
    open_loss: float = 0.0  # in velocity heads of its bore
    bore: float = 0.0  # if it was given a size. Otherwise it is drawn at its pipe's.

    def suits(self, link_kind: LinkKind) -> bool:
        return link_kind == LinkKind.PIPE or (
            link_kind == LinkKind.CHECK_VALVE_PIPE and self.forward
        )

    @property
    def is_named(self) -> bool:
        return bool(self.name)

    def called(self, name: str) -> "NewPrv":
        return replace(self, name=name)

    def lifted(self, metres: float) -> "NewPrv":
        return replace(self, rise=round(self.rise + metres, 4))

    def nodes(self, model: Model) -> tuple[int, int]:
        start, end = super().nodes(model)
        return (start, end) if self.forward else (end, start)

    def at_node(self, model: Model) -> int:
        source, sink = self.nodes(model)
        return source if self.upstream else sink

    def elevation(self, model: Model) -> float:
        return super().elevation(model) + self.rise

    @property
    def is_sound(self) -> bool:
        is_real = abs(self.rise) < 1e4 and 0 <= self.open_loss < 1e9 and 0 <= self.bore < 100
        return super().is_sound and is_real

    def apply(self, patch: Patch) -> str:
        model = patch.model
        link, node = model.link_index[self.link], self.at_node(model)
        valve, inlet, outlet, stub = self._new_ids(patch, _PARTS)
        near, far = (inlet, outlet) if self.upstream else (outlet, inlet)
        side = int(node == model.ends[link, 1])
        patch.set(self.link, 1 + side, far)
        joined = (model.node_ids[node], near) if self.upstream else (near, model.node_ids[node])
        self._add_stub(patch, stub, *joined)
        self._add_valve(patch, valve, inlet, outlet)
        bends, here = model.vertices[model.vertex_link == link], model.coordinates[node]
        onward = bends[-side] if len(bends) else model.coordinates[model.ends[link, 1 - side]]
        points = here + np.outer([0.1, 0.3], np.nan_to_num(onward - here))
        patch.place((near, far), points)
        patch.new_valve_ends[self.link] = (inlet, outlet), points if self.upstream else points[::-1]
        return valve

    def _new_ids(self, patch: Patch, parts: tuple[str, ...]) -> list[str]:
        is_free = VALVE_NAME.fullmatch(self.name) and patch.are_unused(self.name + e for e in parts)
        stem = self.name if is_free else "PRV{}"
        return patch.new_ids(*(stem + each for each in parts))

    def _add_valve(self, patch: Patch, valve: str, inlet: str, outlet: str) -> None:
        elevation = number(patch.model.units.convert(self.elevation(patch.model), "length"))
        for junction in (inlet, outlet):
            patch.add("JUNCTIONS", junction, elevation, "0")
        setting, bore = patch.operate(valve, self.control), self._diameter(patch.model, self.bore)
        patch.add("VALVES", valve, inlet, outlet, bore, "PRV", setting, number(self.open_loss))

    def _add_stub(self, patch: Patch, stub: str, start: str, end: str) -> None:
        model = patch.model
        link = model.link_index[self.link]
        like = link if model.is_pipe[link] else model.is_pipe.argmax()  # a valve has no roughness
        length = number(model.units.convert(STUB_LENGTH, "length"))
        roughness = f"{model.roughness[like]:.6g}"
        patch.add("PIPES", stub, start, end, length, self._diameter(model), roughness, "0", "Open")

    def _diameter(self, model: Model, own: float = 0.0) -> str:
        diameter = own or model.diameter[model.link_index[self.link]]
        return number(model.units.convert(diameter, "diameter"))
