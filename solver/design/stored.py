"""A design as it is stored, and as a link carries it. The field names are part of the format."""

import base64
import zlib
from dataclasses import fields
from typing import Annotated, Self

from pydantic import Field, TypeAdapter, model_validator

from solver.design.actions import ACTIONS
from solver.design.controls import CONTROLS
from solver.design.design import Action, Design
from solver.runtime.errors import InputError
from solver.schema import Schema
from solver.units import DAY

_CLOSURE = "closure"
_PACKED = "1."  # the version of the packed form
_MOST_BYTES = 2_000_000


class StoredAction(Schema):
    """A closure has only its link."""

    kind: str
    link: str
    control: str = ""
    schedule: list[tuple[Annotated[int, Field(gt=-DAY, lt=DAY)], float]] = Field(default=[])
    details: dict[str, bool | float | str] = Field(default={})  # those of its kind
    curve: list[tuple[float, float]] = Field(default=[])

    @classmethod
    def of(cls, action: Action) -> Self:
        details = dict(vars(action))
        link, control = details.pop("link"), details.pop("control")
        return cls(
            kind=action.kind,
            link=link,
            control=control.kind,
            schedule=control.schedule,
            details=details,
            curve=control.curve,
        )

    def to_action(self) -> Action:
        curve = [tuple(self.curve)] if self.curve else []
        control = CONTROLS[self.control](tuple(self.schedule), *curve)
        return ACTIONS[self.kind](self.link, control, **self.details)

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if self.kind == _CLOSURE:
            return self
        try:
            types = {each.name: each.type for each in fields(self.to_action())}
        except (KeyError, TypeError):
            raise ValueError("an unknown kind of action or control") from None
        if not self.schedule or any(type(v) is not types[k] for k, v in self.details.items()):
            raise ValueError("a valve with no setting, or with a detail of the wrong type")
        return self


StoredDesign = Annotated[list[StoredAction], Field(min_length=1)]


def to_stored(design: Design) -> StoredDesign:
    closures = (StoredAction(kind=_CLOSURE, link=link) for link in design.closures)
    return [*map(StoredAction.of, design.actions), *closures]


def from_stored(stored: StoredDesign) -> Design:
    actions = tuple(each.to_action() for each in stored if each.kind != _CLOSURE)
    return Design(actions, tuple(each.link for each in stored if each.kind == _CLOSURE))


def packed(design: Design) -> str:
    """As one short word, for the `scheme` option."""
    text = TypeAdapter(list[StoredAction]).dump_json(to_stored(design), exclude_defaults=True)
    return _PACKED + base64.urlsafe_b64encode(zlib.compress(text, 9)).decode().rstrip("=")


def unpacked(word: str) -> Design:
    try:
        if not word.startswith(_PACKED):
            raise ValueError(word)
        data = base64.urlsafe_b64decode(word.removeprefix(_PACKED) + "==")
        text = zlib.decompressobj().decompress(data, _MOST_BYTES)
        return from_stored(TypeAdapter(list[StoredAction]).validate_json(text))
    except (ValueError, zlib.error):
        raise InputError("The scheme to check is damaged. Give its file again.") from None
