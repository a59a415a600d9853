"""The reason that ``up --release-held`` leaves in the environment covers only the days that it names."""

import json
import os
import subprocess
import sys

from valuation_core.orchestration.local_airflow import LocalAirflow
from valuation_core.runtime.resources import resource_dir

RELEASED = """
import json, os
from datetime import date
from bondval_daily import DAGS
from bondval_tasks import standing_release

def released():
    return [day for day in range(3, 8) if standing_release(date(2024, 3, day))]

in_a_span = released()
del os.environ["BONDVAL_LAST_DAY"]
print(json.dumps([DAGS[0].params["release_held"], in_a_span, released()]))
"""


def test_a_standing_release_is_no_default_of_the_dag_and_ends_with_its_last_day(tmp_path):
    named = {"BONDVAL_FIRST_DAY": "2024-03-04", "BONDVAL_LAST_DAY": "2024-03-06", "BONDVAL_RELEASE_HELD": "a backlog"}
    environ = LocalAirflow(tmp_path, "inbox", os.environ | named).environ
    environ["PYTHONPATH"] = os.pathsep.join(str(resource_dir(name)) for name in ("plugins", "dags"))
    output = subprocess.check_output([sys.executable, "-c", RELEASED], env=environ, text=True)
    assert json.loads(output.splitlines()[-1]) == [None, [4, 5, 6], [4]]
