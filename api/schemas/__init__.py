"""The shapes of requests and answers. Field names are camelCase on the wire."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import BaseModel, ConfigDict, PlainSerializer
from pydantic.alias_generators import to_camel


def timestamp(moment: datetime) -> str:
    return moment.replace(tzinfo=UTC).isoformat()


# The frontend expects `+00:00` on capture times, where Pydantic would write `Z`.
Timestamp = Annotated[datetime, PlainSerializer(timestamp, return_type=str)]


class Schema(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel,
        populate_by_name=True,
        json_schema_serialization_defaults_required=True,
    )
