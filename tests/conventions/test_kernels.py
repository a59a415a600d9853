import os
import shutil
import subprocess
import sys
from pathlib import Path

import valuation_core

HEAD = "from valuation_core.runtime.kernels import kernel\n"
CALLER = HEAD + "from valuation_core.pricing.bonds.called import rate\n@kernel\ndef doubled():\n    return 2 * rate()\n"


def test_a_kernel_is_kept_until_one_that_it_calls_from_another_file_changes(tmp_path):
    source = Path(valuation_core.__file__).parent
    folder = tmp_path / "valuation_core/pricing/bonds"
    shutil.copytree(source, folder.parents[1], ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "caller.py").write_text(CALLER)

    def result_and_cache_hits(rate):
        (folder / "called.py").write_text(f"{HEAD}@kernel\ndef rate():\n    return {rate}\n")
        code = "from valuation_core.pricing.bonds.caller import doubled as f; print(f(), len(f.stats.cache_hits))"
        environ = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, env=environ, text=True).split()

    assert [result_and_cache_hits(rate) for rate in (1, 1, 3)] == [["2", "0"], ["2", "1"], ["6", "0"]]
