"""Reading the YAML files of ``include/`` into checked, immutable rules."""

from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from valuation_core.errors import InputError


class Rules(BaseModel):
    """Immutable, and a mistyped key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


_R = TypeVar("_R", bound=Rules)


def read_yaml(path: Path) -> Any:
    try:
        content = yaml.safe_load(path.read_bytes())
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {' '.join(str(error).split())}") from error
    return {} if content is None else content


def validate(kind: type[_R], content: Any, origin: Path) -> _R:
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        faults = [f"{'.'.join(map(str, fault['loc'])) or 'top level'}: {fault['msg']}" for fault in error.errors()]
        raise InputError(f"{origin}: {'; '.join(faults[:5])}") from error


def read_rules(kind: type[_R], path: Path) -> _R:
    return validate(kind, read_yaml(path), path)
