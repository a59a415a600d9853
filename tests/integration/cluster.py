"""The topology of docker-compose.yaml as local processes, on loopback."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
from cryptography.fernet import Fernet

from valuation_core.orchestration.local_airflow import WARM
from valuation_core.orchestration.processes import free_port, stop_family

ROOT = Path(__file__).parents[2]
_POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin"), default=Path())
_GIVEN_BY_CONNECTIONS = ("AWS_A", "AWS_S", "AWS_END", "BONDVAL_STORE", "BONDVAL_DATABASE", "BONDVAL_SMTP", "SSL_CERT")
_ADD_USERS = """
import sys
from airflow.providers.fab.auth_manager.cli_commands.utils import get_application_builder

with get_application_builder() as builder:
    builder.sm.sync_roles()
    for login, role in (("admin", "Admin"), ("quality", "User")):
        assert builder.sm.add_user(login, login, login, f"{login}@example.com", builder.sm.find_role(role), sys.argv[1])
"""


def need(*programs):
    """Skip without them, except under `.ci/run`."""
    missing = [name for name in programs if not shutil.which(name, path=f"{os.environ['PATH']}:{_POSTGRES}")]
    if missing:
        (pytest.fail if os.environ.get("NO_SKIPS") else pytest.skip)(
            f"not installed: {', '.join(missing)}; see .ci/run"
        )


def until(condition, what, seconds=400):
    give_up = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.5)
    return result


def answers(url):
    try:
        return httpx.get(url, trust_env=False).is_success
    except httpx.TransportError:
        return False


class Cluster:
    def __init__(self):
        need("postgres", "redis-server", "radosgw", "ceph-mon", "ceph-osd")
        self.root = Path(tempfile.mkdtemp(prefix="bondval-"))  # short, for the sake of socket paths
        self.root.chmod(0o755)
        self.ports = {name: free_port() for name in ("postgres", "redis", "s3", "monitor", "airflow")}
        self.secret = secrets.token_hex(32)
        self.running = {}
        self.environ = {
            "AWS_ACCESS_KEY_ID": "bondval",
            "AWS_SECRET_ACCESS_KEY": self.secret[:40],
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.ports['s3']}",
            "AWS_REQUEST_CHECKSUM_CALCULATION": "when_required",
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }
        self._as_postgres = {"user": "postgres"} if os.geteuid() == 0 else {}
        (self.root / "postgres").mkdir()
        (self.root / "password").write_text(self.secret)
        if self._as_postgres:
            shutil.chown(self.root / "postgres", "postgres")
        words = [
            _POSTGRES / "initdb",
            "-ND",
            "postgres",
            "-U",
            "bondval",
            "-E",
            "UTF8",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
        ]
        subprocess.run(words, cwd=self.root, check=True, capture_output=True, **self._as_postgres)

    def database_url(self, name):
        return f"postgresql+psycopg://bondval:{self.secret}@127.0.0.1:{self.ports['postgres']}/{name}"

    def start(self, name, words, environ=None, **options):
        """A variable that is None is left out."""
        environ = os.environ | self.environ | (environ or {})
        with (self.root / f"{name}.log").open("ab") as log:
            self.running[name] = subprocess.Popen(
                list(map(str, words)),
                env={variable: value for variable, value in environ.items() if value is not None},
                cwd=self.root,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **options,
            )
        return self.running[name]

    def start_postgres(self):
        port = str(self.ports["postgres"])
        self.start(
            "postgres",
            [_POSTGRES / "postgres", "-FD", "postgres", "-h", "127.0.0.1", "-p", port, "-k", ""],
            **self._as_postgres,
        )
        until(lambda: not subprocess.call([_POSTGRES / "pg_isready", "-qh", "127.0.0.1", "-p", port]), "PostgreSQL", 60)

    def start_s3(self):
        words = [ROOT / "deploy/s3.sh", self.root / "ceph", f"127.0.0.1:{self.ports['s3']}", self.ports["monitor"]]
        self.start("s3", words, {"S3_SIZE": "4G"})
        until(lambda: answers(self.environ["AWS_ENDPOINT_URL"]), "S3", 120)

    def start_redis(self):
        options = ["--bind", "127.0.0.1", "--port", self.ports["redis"], "--save", "", "--requirepass", self.secret]
        self.start("redis", ["redis-server", *options])

    def finish(self, name, words, environ):
        assert self.start(name, words, environ).wait() == 0, (self.root / f"{name}.log").read_text()

    def start_airflow(self, settings, connections):
        """As somebody's own Airflow: with FAB, under a path, and with a three-line DAG file. Returns its address.

        Each component has folders of its own, and knows the store and the database only from the ``connections``.
        """
        url = f"http://127.0.0.1:{self.ports['airflow']}/airflow"
        self.start_redis()
        (self.root / "dags").mkdir()
        (three_lines,) = re.findall(r"```python\n(#.*?)```", (ROOT / "docs/guides/airflow.md").read_text(), re.DOTALL)
        (self.root / "dags/bondval.py").write_text(three_lines)
        airflow = {
            "CORE__AUTH_MANAGER": "airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager",
            "CORE__DAGS_FOLDER": self.root / "dags",
            "CORE__LOAD_EXAMPLES": "false",
            "CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
            "CORE__EXECUTOR": "CeleryExecutor",
            "CORE__FERNET_KEY": Fernet.generate_key().decode(),
            "DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": 300,
            "DATABASE__SQL_ALCHEMY_CONN": settings["BONDVAL_DATABASE_URL"],
            "CELERY__BROKER_URL": f"redis://:{self.secret}@127.0.0.1:{self.ports['redis']}/0",
            "CELERY__WORKER_CONCURRENCY": 1,
            "API_AUTH__JWT_SECRET": self.secret,
            "API__SECRET_KEY": self.secret,
            "API__HOST": "127.0.0.1",
            "API__PORT": self.ports["airflow"],
            "API__BASE_URL": url,
        }
        shared = settings | {f"AIRFLOW__{name}": str(value) for name, value in airflow.items()}
        shared["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"

        def environ(name):
            return shared | {"AIRFLOW_HOME": str(self.root / name), "BONDVAL_HOME": str(self.root / name / "home")}

        def start(name, *words):
            self.start(name, [sys.executable, *words], environ(name))

        self.finish("prepare", [sys.executable, ROOT / "deploy/prepare.py"], environ("prepare"))
        shared |= {name: None for name in settings if name.startswith(_GIVEN_BY_CONNECTIONS)}
        shared |= {f"AIRFLOW_CONN_{name.upper()}": json.dumps(fields) for name, fields in connections.items()}
        self.finish("users", [sys.executable, "-c", _ADD_USERS, self.secret], environ("users"))
        for name in ("api-server", "dag-processor"):
            start(name, "-m", "airflow", name)
        for name in ("worker1", "worker2"):
            start(name, "-m", WARM, "celery", "worker", "--skip-serve-logs", "--celery-hostname", name)
        until(lambda: answers(f"{url}/api/v2/version"), "Airflow")
        start("scheduler", "-m", "airflow", "scheduler", "--skip-serve-logs")
        return url

    def stop(self, *names):
        for name in names:
            if name in self.running:
                stop_family(self.running.pop(name))

    def close(self, keep_logs):
        with ThreadPoolExecutor(len(self.running) or 1) as pool:
            list(pool.map(self.stop, list(self.running)))
        shutil.rmtree(self.root / "ceph", ignore_errors=True)
        if not keep_logs:
            shutil.rmtree(self.root)


class Login:
    def __init__(self, url, user, password):
        self.client = httpx.Client(base_url=url, trust_env=False, timeout=60, follow_redirects=True)
        token = self.client.post("/auth/token", json={"username": user, "password": password}).json()["access_token"]
        self.client.headers["Authorization"] = f"Bearer {token}"
        self._cookie = {"name": "_token", "value": token, "url": f"{url}/"}

    def window(self, chromium):
        """A browser's page in this login's session."""
        window = chromium.new_context(base_url=self._cookie["url"], locale="en-GB", reduced_motion="reduce")
        window.set_default_timeout(60_000)
        window.add_cookies([self._cookie])
        return window.new_page()

    def api(self, path, method="GET", **body):
        return self.client.request(method, f"/api/v2/dags/{path}", json=body or None)

    def submit(self, page, path, **fields):
        token = re.search(r'name="token" value="(.+?)"', self.client.get(f"/bondval/{page}").text)[1]
        return self.client.post(f"/bondval/{path}", data=fields | {"token": token})

    def question(self, dag):
        def asked():
            assert self.state(dag) != ["failed"]
            found = self.api(f"{dag}/dagRuns/~/hitlDetails").json().get("hitl_details", ())
            return [
                question
                for question in found
                if question["task_instance"]["state"] == "awaiting_input" and not question["response_received"]
            ]

        return until(asked, f"{dag} to ask")[0]

    def approve(self, question, reason, option="Approve"):
        task = question["task_instance"]
        path = f"{task['dag_id']}/dagRuns/{task['dag_run_id']}/taskInstances/{task['task_id']}/-1/hitlDetails"
        return self.api(path, "PATCH", chosen_options=[option], params_input={"reason": reason})

    def state(self, dag):
        return [run["state"] for run in self.api(f"{dag}/dagRuns").json().get("dag_runs", ())]

    def outcome(self, dag):
        """Of all its runs, since the schedule may have started one beside the test's."""

        def ended():
            states = set(self.state(dag))
            return states <= {"success", "failed"} and states

        return until(ended, f"{dag} to end")
