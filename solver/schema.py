"""The base of every typed record that is written as JSON."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Schema(BaseModel):
    """Field names are part of a file format. A field that has its default is not written."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def plain(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)
