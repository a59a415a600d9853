"""bondval's DAGs, for a file in the DAGs folder of an Airflow of your own::

# Airflow reads a file only if it has the words airflow and DAG.
from bondval_dags import load_dags

globals().update(load_dags())
"""

from importlib.util import module_from_spec, spec_from_file_location

from airflow.sdk import DAG

from valuation_core.runtime.resources import resource_dir


def load_dags() -> dict[str, DAG]:
    """Every DAG by its id, built anew, since Airflow parses a file many times."""
    dags: dict[str, DAG] = {}
    for file in sorted(resource_dir("dags").glob("bondval_*.py")):
        spec = spec_from_file_location(file.stem, file)
        if spec is None or spec.loader is None:
            raise ImportError(f"{file} cannot be loaded")
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        dags |= {dag.dag_id: dag for dag in module.DAGS}
    return dags
