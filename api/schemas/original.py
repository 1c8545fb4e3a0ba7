"""The original HealthArchive's ids."""

from typing import Literal

from pydantic import Field

from api.schemas import Schema

OldKind = Literal["snapshot", "change", "job"]


class ResolvedIdSchema(Schema):
    id: int = Field(description="The id that it has here.")
    url: str
