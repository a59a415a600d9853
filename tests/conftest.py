import os
import socket
import sys
import uuid
from dataclasses import dataclass, replace
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

from tests.support import Desk, read_csv

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# No test may reach a developer's own store, database, mail server or Airflow.
for name in [name for name in os.environ if name.startswith(("BONDVAL_", "AIRFLOW", "AWS_"))]:
    del os.environ[name]
os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "OPENBLAS_NUM_THREADS": "1"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The slowest files go first, so that neither worker is left with one at the end.

    A file's tests share their fixtures, and so a worker. So do all the portal's.
    """
    for item in items:
        group = "portal" if item.path.parent.name == "portal" else f"{item.path.parent.name}-{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: ("integration" not in item.path.parts, item.path.parent.name != "portal"))


@pytest.fixture(scope="session", autouse=True)
def _days_in_this_process_use_the_quick_screen():
    """Great Expectations doubles the time of a small day. Other processes, such as Airflow's, still ask it."""
    from valuation_core.operations import runner

    with mock.patch.object(runner, "LIVE", replace(runner.LIVE, asks_library=False)):
        yield


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def table(self):
        return read_csv(self.out)


@pytest.fixture
def bondval(capsys, monkeypatch):
    """Run the command in this process."""
    from valuation_core.cli.app import main

    def run(*words, expect=0):
        monkeypatch.setattr(sys, "argv", ["bondval", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        result = Result(stop.value.code, *capsys.readouterr())
        assert result.code == expect, result.err
        return result

    return run


@pytest.fixture
def desk(tmp_path, bondval):
    return Desk(tmp_path, bondval)


@pytest.fixture(scope="session")
def first_day_published(tmp_path_factory):
    from tests.support import DAYS
    from valuation_core.operations.runner import run_day

    desk = Desk(tmp_path_factory.mktemp("published"), None)
    desk.feed(DAYS[0])
    run_day(desk.installation, str(desk.inbox), DAYS[0])
    return desk.root


@pytest.fixture
def started(desk, first_day_published):
    """A desk whose first day is published."""
    import shutil

    shutil.copytree(first_day_published, desk.root, dirs_exist_ok=True)
    return desk


@pytest.fixture
def log_in(monkeypatch):
    """Become another system user."""
    return lambda name: monkeypatch.setattr("pwd.getpwuid", lambda uid: SimpleNamespace(pw_name=name))


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="session")
def s3_endpoint():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(s3_endpoint, monkeypatch):
    import boto3

    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "testing")
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    name = uuid.uuid4().hex
    boto3.client("s3").create_bucket(Bucket=name)
    return f"s3://{name}"
