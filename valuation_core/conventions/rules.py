"""Reading the YAML files of ``include/`` into checked, immutable rules."""

import re
from collections.abc import Collection, Iterable, Mapping
from copy import deepcopy
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from valuation_core.conventions.text import decode
from valuation_core.errors import InputError
from valuation_core.runtime.messages import message


class Rules(BaseModel):
    """Immutable, and a mistyped key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_R = TypeVar("_R", bound=Rules)


def read_yaml(path: Path) -> Any:
    try:
        return parse_yaml(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error


def parse_yaml(content: bytes, origin: Path | str) -> Any:
    """Parse YAML in any encoding that an editor saves."""
    text = decode(content, str(origin))[0].replace("\x1a", "")
    tabbed = re.search(r"^ *\t\s*[^\s#]", text, re.MULTILINE)
    if tabbed:
        line = text.count("\n", 0, tabbed.start()) + 1
        raise InputError(f"{origin}, line {line}: it is indented with a tab; use spaces")
    try:
        parsed = deepcopy(_load(text))
    except (ValueError, yaml.YAMLError) as error:
        cause = " ".join(str(error).split()).replace('in "<unicode string>", ', "at ")
        raise InputError(f"{origin}: {cause}") from error
    return {} if parsed is None else parsed


@lru_cache(maxsize=32)  # each calculation and each day reads the same files
def _load(text: str) -> Any:
    return yaml.load(text, _LOADER)


def close_to(word: str, words: Iterable[str]) -> str:
    """The end of a message about a mistyped word: the one that was probably meant, if there is one."""
    meant = get_close_matches(word, list(words), 1)
    return message(" (did you mean {word}?)", word=meant[0]) if meant else ""


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(
            message("{name} must be one of {listed}, not {value!r}", name=name, listed=", ".join(choices), value=value)
        )


def validate(kind: type[_R], content: Any, origin: Path | str) -> _R:
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        faults = [f"{_place(content, fault['loc'])}: {_cause(kind, fault)}" for fault in error.errors()]
        raise InputError(f"{origin}: {'; '.join(faults[:5])}") from error


def _place(content: Any, keys: Iterable[int | str]) -> str:
    """The keys that lead to a value, with an entry of a list named by its code if it has one."""
    names = []
    for key in keys:
        try:
            content = content[key]
        except (LookupError, TypeError):
            content = None
        names.append(str(content.get("code", key) if isinstance(key, int) and isinstance(content, dict) else key))
    return ".".join(names) or "top level"


def _cause(kind: type[Rules], fault: Mapping[str, Any]) -> str:
    if fault["type"] != "extra_forbidden":
        return fault["msg"].removeprefix("Value error, ")
    schema = kind.model_json_schema()
    keys = {key for part in (schema, *schema.get("$defs", {}).values()) for key in part.get("properties", ())}
    key = str(fault["loc"][-1])
    if key in keys:
        return "is in the wrong place; check its indentation"
    return f"is not a known key{close_to(key, sorted(keys))}"


def read_rules(kind: type[_R], path: Path) -> _R:
    return validate(kind, read_yaml(path), path)


def overlay(base: Any, changes: Any) -> Any:
    """Lay changed settings over others, key by key."""
    if isinstance(base, Mapping) and isinstance(changes, Mapping):
        return {**base, **{key: overlay(base.get(key), value) for key, value in changes.items()}}
    return changes
