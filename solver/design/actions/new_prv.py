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
    # These are for a valve that an analyst has drawn.
    rise: float = 0.0  # metres of its outlet above the junction
    open_loss: float = 0.0  # in velocity heads of its pipe

    def suits(self, link_kind: LinkKind) -> bool:
        return link_kind == LinkKind.PIPE or (
            link_kind == LinkKind.CHECK_VALVE_PIPE and self.forward
        )

    @property
    def is_named(self) -> bool:
        return bool(self.name)

    def called(self, name: str) -> "NewPrv":
        return replace(self, name=name)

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
        return super().is_sound and abs(self.rise) < 1e4 and 0 <= self.open_loss < 1e9

    def apply(self, patch: Patch) -> str:
        model, units = patch.model, patch.model.units
        link, node = model.link_index[self.link], self.at_node(model)
        is_free = VALVE_NAME.fullmatch(self.name) and patch.are_unused(
            self.name + e for e in _PARTS
        )
        stem = self.name if is_free else "PRV{}"
        valve, inlet, outlet, stub = patch.new_ids(*(stem + each for each in _PARTS))
        near, far = (inlet, outlet) if self.upstream else (outlet, inlet)
        side = int(node == model.ends[link, 1])
        patch.set(self.link, 1 + side, far)
        elevation = number(units.convert(self.elevation(model), "length"))
        for junction in (inlet, outlet):
            patch.add("JUNCTIONS", junction, elevation, "0")
        joined = (model.node_ids[node], near) if self.upstream else (near, model.node_ids[node])
        length = number(units.convert(STUB_LENGTH, "length"))
        bore = number(units.convert(model.diameter[link], "diameter"))
        patch.add("PIPES", stub, *joined, length, bore, f"{model.roughness[link]:.6g}", "0", "Open")
        setting = patch.operate(valve, self.control)
        patch.add("VALVES", valve, inlet, outlet, bore, "PRV", setting, number(self.open_loss))
        bends, here = model.vertices[model.vertex_link == link], model.coordinates[node]
        onward = bends[-side] if len(bends) else model.coordinates[model.ends[link, 1 - side]]
        if np.isfinite(here).all():
            for junction, share in ((near, 0.1), (far, 0.3)):
                point = here + share * np.nan_to_num(onward - here)
                patch.add("COORDINATES", junction, *(f"{x:.12g}" for x in point))
        return valve
