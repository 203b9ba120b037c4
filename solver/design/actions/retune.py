"""New settings for a PRV that the model already has."""

from solver.design.design import Action
from solver.design.patch import Patch
from solver.epanet.model import LinkKind

_SETTING_COLUMN = 5


class Retune(Action):
    kind = "retune"
    is_new = False

    def suits(self, link_kind: LinkKind) -> bool:
        return link_kind == LinkKind.PRV

    def apply(self, patch: Patch) -> str:
        patch.set(self.link, _SETTING_COLUMN, patch.operate(self.link, self.control))
        patch.release(self.link)
        return self.link
