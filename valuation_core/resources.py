"""Where ``dags/``, ``plugins/``, ``include/`` and ``expectations/`` are, in a checkout or an installed wheel."""

from pathlib import Path


def resource_dir(name: str) -> Path:
    package = Path(__file__).resolve().parent
    in_checkout = (package.parent / "pyproject.toml").is_file() and (package.parent / name).is_dir()
    return (package.parent if in_checkout else package / "_bundled") / name


def include_file(name: str, own_dir: Path | None) -> Path:
    """An installation's own file of that name, or else the bundled one."""
    return own_dir / name if own_dir is not None and (own_dir / name).is_file() else resource_dir("include") / name
