"""The ``airflow`` command, with the steps' libraries imported first. Tasks are forked from it, and so start at once.

Use it for whatever runs tasks: ``python -m valuation_core.orchestration.warm celery worker``.
"""

import gc
import importlib
import os
import runpy

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    for name in ("valuation_core.pipeline.steps", "great_expectations"):
        importlib.import_module(name)
    gc.set_threshold(50_000)
    runpy.run_module("airflow", run_name="__main__", alter_sys=True)
