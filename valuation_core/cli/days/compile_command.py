"""``compile``: the numerical code, compiled before anybody waits for it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from valuation_core.cli.common import say

_DAYS = ("2024-08-29", "2024-08-30")  # the second has a day before it, and so takes other paths
_BONDS = 600  # enough to have every kind
_CONVERTIBLES = 20


def compile_kernels() -> None:
    """Compile the numerical code now, so that no first run, call or page has to wait for it.

    It values a small simulated market in a temporary folder, and touches no home. It is needed once for each install.
    """
    from valuation_core.runtime import kernels

    if kernels.all_are_compiled():
        say("The numerical code is compiled already.")
        return
    say("Compiling the numerical code, once for this install. It takes about a minute.")
    # Without the installation's variables, the simulated days cannot reach its store, database or mail.
    environ = {name: value for name, value in os.environ.items() if not name.startswith("BONDVAL_")}
    with tempfile.TemporaryDirectory(prefix="bondval-") as folder:
        command = [sys.executable, "-m", __name__, folder]
        done = subprocess.run(command, env=environ, capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(f"compiling failed:\n{done.stderr}")
    kernels.mark_all_as_compiled()


def _use_every_kernel(folder: Path) -> None:
    from valuation_core import Bond, api
    from valuation_core.analysis.warm_up import warm_up
    from valuation_core.cli.app import app

    inbox = str(folder / "inbox")
    home = str(folder / "home")
    first, last = _DAYS
    market = ["--bonds", str(_BONDS), "--convertibles", str(_CONVERTIBLES)]
    app(["simulate", inbox, *market, "--days", str(len(_DAYS)), "--to", last], standalone_mode=False)
    span = ["--from", first, "--to", last]
    app(["run", "--inbox", inbox, "--home", home, *span, "--release-held", "it only compiles"], standalone_mode=False)
    warm_up(*api.open_day(home, last))
    Bond(coupon_type="bullet", coupon_pct=2, value_date=first, maturity_date="2030-01-01").at(last, clean_price=100)


if __name__ == "__main__":
    _use_every_kernel(Path(sys.argv[1]))
