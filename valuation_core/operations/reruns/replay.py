"""Running some days apart from any installation: for the Python API, and for scoring a methodology on history."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path

from valuation_core.errors import InputError
from valuation_core.operations.run import Run
from valuation_core.operations.runner import compute, run_step
from valuation_core.operations.steps.collection import collect
from valuation_core.pipeline.access import Manner
from valuation_core.pipeline.graph import DAY
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import load_config


def replay(
    files: Mapping[str, bytes], first: date, last: date, include_dir: Path | None = None
) -> Iterator[tuple[Catalogue, Manifest]]:
    """Each business day of an inbox of these files, in a home that is then deleted. Holds are released."""
    with tempfile.TemporaryDirectory(prefix="bondval-") as folder:
        installation = Installation(load_config(Path(folder, "home"), {}))
        inbox = Path(folder, "inbox")
        if include_dir and include_dir.is_dir():
            shutil.copytree(include_dir, installation.config.include_dir)
        for name, content in files.items():
            (inbox / name).parent.mkdir(parents=True, exist_ok=True)
            (inbox / name).write_bytes(content)
        days = installation.methodology.calendar.business_days(first, last)
        if not days:
            raise InputError(f"there is no interbank business day from {first} to {last}")
        for day in days:
            run = Run(installation, collect(installation, str(inbox), day))
            compute(run, DAY, Manner(with_report=True))
            for name in ("apply_gate", "publish"):
                run_step(run, name, "a replay")
            manifest = run.published()
            if manifest:
                yield installation.catalogue, manifest
