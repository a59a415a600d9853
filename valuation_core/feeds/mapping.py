"""What a user tells the reader about a file, where the file does not say it or says it two ways."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from valuation_core.conventions.filters import one_of
from valuation_core.conventions.rules import Rules, parse_yaml, validate
from valuation_core.schema.inputs import INPUTS

MAPPING_FILE = "mapping.yaml"

_Text = Annotated[str, BeforeValidator(lambda given: str(given).lower() if isinstance(given, bool) else str(given))]


class Reading(Rules):
    """Keys are our column names."""

    columns: dict[str, _Text] = Field(default_factory=dict)  # the file's header for each; empty to leave ours unread
    values: dict[str, _Text] = Field(default_factory=dict)  # for every row that has none
    units: dict[str, _Text] = Field(default_factory=dict)
    words: dict[str, dict[_Text, _Text]] = Field(default_factory=dict)  # the file's word, and ours
    date_order: Literal["month-first", "day-first"] | None = None
    sheet: _Text | None = None

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def over(self, other: "Reading") -> "Reading":
        """What this one says, and the rest from the other."""
        merged = {
            key: theirs | ours if isinstance(ours, dict) else ours or theirs
            for (key, ours), (_, theirs) in zip(self, other, strict=True)
        }
        return Reading.model_validate(merged)


class _Mapping(Rules):
    format_version: Literal[1] = 1
    files: dict[Annotated[str, one_of(INPUTS)], Reading]


def read_mapping(content: bytes, name: str) -> dict[str, Reading]:
    """The reading of each kind of file that a mapping names."""
    given = parse_yaml(content, name)
    if isinstance(given, dict):
        given = {"format_version": given.pop("format_version", 1), "files": given}
    return validate(_Mapping, given, name).files
