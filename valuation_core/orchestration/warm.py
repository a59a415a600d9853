"""The ``airflow`` command, with the steps' libraries imported first. Tasks are forked from it, and so start at once.

Use it for whatever runs tasks: ``python -m valuation_core.orchestration.warm celery worker``.
"""

import gc
import importlib
import runpy

from valuation_core.runtime.process_tuning import tune_process

if __name__ == "__main__":
    tune_process()
    importlib.import_module("valuation_core.operations.runner").load_steps()
    importlib.import_module("valuation_core.pipeline.quality.expectations").load_checker()
    importlib.import_module("valuation_core.runtime.kernels").load_compiler()
    gc.freeze()  # or each task's collections would go through all that, and copy its pages
    runpy.run_module("airflow", run_name="__main__", alter_sys=True)
