"""An Airflow of our own in ``HOME/airflow``: SQLite, the local executor, and nothing open beyond loopback."""

import json
import os
import secrets
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from datetime import date
from http.client import HTTPConnection, HTTPException
from importlib.metadata import entry_points
from pathlib import Path

from valuation_core.errors import BondvalError
from valuation_core.orchestration.processes import HOST, stop_family
from valuation_core.orchestration.task_logs import TaskLogs
from valuation_core.runtime.resources import resource_dir

DAG_ID = "bondval_daily"
WARM = "valuation_core.orchestration.warm"
USERS = {"admin": "admin", "quality": "user", "viewer": "viewer"}  # an override needs two people

_START_SECONDS = 180
_POLL_SECONDS = 0.3


class LocalAirflow:
    """``environ`` is what the DAG sees. Another Airflow's settings in it are ignored."""

    def __init__(self, home: Path, inbox: str, environ: Mapping[str, str], port: int = 8080) -> None:
        self.folder = home / "airflow"
        self.port = port
        self.url = f"http://{HOST}:{port}"
        self.password_file = self.folder / "passwords.json"
        self.environ = {name: value for name, value in environ.items() if not name.startswith("AIRFLOW")} | {
            "BONDVAL_HOME": str(home),
            "BONDVAL_INBOX": inbox,
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), environ.get("PATH", os.defpath)]),
            "NO_PROXY": ",".join(filter(None, [environ.get("NO_PROXY") or environ.get("no_proxy"), HOST])),
            "AIRFLOW_HOME": str(self.folder),
            "AIRFLOW__CORE__DAGS_FOLDER": str(resource_dir("dags")),
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
            "AIRFLOW__CORE__EXECUTOR": "LocalExecutor",
            "AIRFLOW__CORE__PARALLELISM": "2",
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(self.password_file),
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": ",".join(f"{user}:{role}" for user, role in USERS.items()),
            "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "300",  # the DAGs change only with a new version
            "AIRFLOW__API_AUTH__JWT_SECRET": secrets.token_urlsafe(64),
            "AIRFLOW__API__HOST": HOST,
            "AIRFLOW__API__PORT": str(port),
            "AIRFLOW__API__BASE_URL": self.url,
            "AIRFLOW__API__WORKERS": "1",
            "AIRFLOW__API__INSTANCE_NAME": "bondval",
        }
        self.environ["no_proxy"] = self.environ["NO_PROXY"]
        if not entry_points(group="airflow.plugins", name="bondval_timetable"):  # a checkout that is not installed
            self.environ["AIRFLOW__CORE__PLUGINS_FOLDER"] = str(resource_dir("plugins"))

    def prepare(self) -> None:
        """Create or migrate Airflow's database, and make the passwords, which Airflow would write to a log."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.password_file.touch(mode=0o600)
        kept = json.loads(self.password_file.read_text() or "{}")
        self.password_file.write_text(json.dumps({user: secrets.token_urlsafe(15) for user in USERS} | kept) + "\n")
        self._finish("migrate", "db", "migrate")

    def run_day(self, day: date, on_task: Callable[[str, str], object] = lambda task, words: None) -> None:
        """Run the DAG once, without a scheduler. Nobody could answer an approval, so a hold fails it.

        ``on_task`` gets each task's id and the first sentence of its summary.
        """
        self.environ["BONDVAL_AWAIT_APPROVAL"] = "false"
        self.environ["AIRFLOW__LOGGING__JSON_LOGS"] = "true"
        task_logs = TaskLogs(self._log("dag-run"), self.folder / "logs", on_task)
        conf = json.dumps({"date": day.isoformat()})
        self._finish("dag-run", "dags", "test", DAG_ID, "--conf", conf, meanwhile=task_logs.catch_up)

    def serve(self, portal_port: int, on_ready: Callable[[], object]) -> None:
        """Run the portal and Airflow's three components until a signal comes or one of them stops."""
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: signals.append(number))
        running: dict[str, subprocess.Popen[bytes]] = {}
        deadline = time.monotonic() + _START_SECONDS
        ready = False
        try:
            running["portal"] = self._start("portal", "serve", "--port", str(portal_port), module="valuation_core")
            for name in ("api-server", "dag-processor"):
                running[name] = self._start(name, name)
            while not signals:
                for name, process in running.items():
                    if process.poll() is not None:
                        raise BondvalError(f"the {name} stopped; see {self._log(name)}")
                if not ready and self._answers():
                    # Tasks report to the API server, so the scheduler starts after it.
                    running["scheduler"] = self._start("scheduler", "scheduler", "--skip-serve-logs", module=WARM)
                    ready = True
                    on_ready()
                if not ready and time.monotonic() > deadline:
                    raise BondvalError(f"Airflow did not start in {_START_SECONDS} s; see {self._log('api-server')}")
                time.sleep(_POLL_SECONDS)
        finally:
            # The scheduler goes first, so that its tasks can still report to the API server.
            for process in reversed(running.values()):
                stop_family(process)

    def _log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def _start(self, name: str, *words: str, module: str = "airflow") -> subprocess.Popen[bytes]:
        with self._log(name).open("wb") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", module, *words],
                env=self.environ,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def _finish(self, name: str, *words: str, meanwhile: Callable[[], object] = lambda: None) -> None:
        process = self._start(name, *words)
        try:
            while process.poll() is None:
                meanwhile()
                time.sleep(_POLL_SECONDS)
            meanwhile()
        finally:
            stop_family(process)
        if process.returncode:
            raise BondvalError(f"`airflow {' '.join(words[:2])}` failed; see {self._log(name)}")

    def _answers(self) -> bool:
        connection = HTTPConnection(HOST, self.port, timeout=2)
        try:
            connection.request("GET", "/api/v2/version")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False
        finally:
            connection.close()
