"""Where ``dags/``, ``plugins/``, ``include/`` and ``expectations/`` are, in a checkout or an installed wheel."""

from pathlib import Path

import valuation_core

PACKAGE_DIR = Path(valuation_core.__file__).resolve().parent


def resource_dir(name: str) -> Path:
    in_checkout = (PACKAGE_DIR.parent / "pyproject.toml").is_file() and (PACKAGE_DIR.parent / name).is_dir()
    return (PACKAGE_DIR.parent if in_checkout else PACKAGE_DIR / "_bundled") / name


def include_file(name: str, own_dir: Path | None) -> Path:
    """An installation's own file of that name, or else the bundled one."""
    return own_dir / name if own_dir is not None and (own_dir / name).is_file() else resource_dir("include") / name
