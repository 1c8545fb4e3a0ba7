"""What a search's matches come to."""

from pydantic import Field

from api.schemas import Schema


class EditionShareSchema(Schema):
    source_code: str
    year: int
    matching_pages: int
    pages: int


class SearchCountsSchema(Schema):
    counts: dict[str, dict[str, int]] = Field(
        description="For `source`, `year`, `language` and `format`, the total that each value would give."
    )
    editions: list[EditionShareSchema] = Field(
        description="The year and dates do not narrow these."
    )
