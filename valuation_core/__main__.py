"""``python -m valuation_core`` is the ``bondval`` command."""

from valuation_core.cli.app import main

main()
