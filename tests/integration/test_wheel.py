import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder
from numba.core.caching import UserProvidedCacheLocator as Locator

import valuation_core
from tests.support import METHODOLOGY
from valuation_core.runtime.kernels import _cache_folder


def lend_kernels(package):
    """Compiling the same source again would take a third of the test."""
    ours = Path(valuation_core.__file__).parent
    kept = Path(_cache_folder())
    for source in ours.glob("*/__init__.py"):
        old, new = (Locator.get_suitable_cache_subpath(root / source.relative_to(ours)) for root in (ours, package))
        if (kept / old).is_dir():
            shutil.copytree(
                kept / old, package / "__pycache__" / kept.name / new, ignore=shutil.ignore_patterns("*.tmp.*")
            )


def test_the_demo_runs_from_the_wheel_alone_and_leaves_real_services_untouched(tmp_path):
    (wheel,) = WheelBuilder(str(Path(__file__).parents[2])).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    lend_kernels(tmp_path / "site/valuation_core")
    environ = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "BONDVAL_STORE": str(tmp_path / "production")}
    done = subprocess.run(
        [sys.executable, "-m", "valuation_core", "demo"], env=environ, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    home = tmp_path / "bondval-demo"
    assert "is published (simulated data, gate passed)" in done.stderr
    assert str(tmp_path / "site/valuation_core/_bundled/dags") in (home / "airflow/dag-run.log").read_text()
    assert len(list((home / "outbox").iterdir())) == 5
    assert not (tmp_path / "production").exists()
    assert "curves were built from" in done.stderr
    assert "Great Expectations: " in done.stderr
    (log,) = home.glob("airflow/logs/dag_id=bondval_daily/run_id=manual*/task_id=price_bonds/map_index=0/attempt=1.log")
    assert "bonds in" in log.read_text()
    hint = next(line for line in done.stderr.splitlines() if " export " in line)
    del environ["BONDVAL_STORE"]
    subprocess.run(shlex.split(hint), env=environ | {"PATH": os.defpath}, cwd=tmp_path, check=True)
    assert (tmp_path / "valuations.xlsx").exists()
    indices = valuation_core.load_product(
        home, "indices", max(path.name for path in (home / "store/published").iterdir())
    )
    assert indices.groupby("index_code")["constituent_count"].min().gt(0).all()
    assert set(indices["index_code"]) == {index.code for index in METHODOLOGY.indices}
