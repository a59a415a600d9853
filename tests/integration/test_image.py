"""The image and the Compose file without a Docker engine: their build context, their install and their commands."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Sink
from docker.utils.build import exclude_paths

from tests.integration.cluster import ROOT, Cluster, Login, answers, free_port, until
from tests.support import DAYS, Desk, market_prices

COMPOSE = (ROOT / "docker-compose.yaml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
INSTRUCTIONS = re.findall(r"^([A-Z]+) (.*)$", DOCKERFILE, re.MULTILINE)


def build_context():
    """The files that a build is sent, by the rules of Docker's own client library."""
    patterns = (ROOT / ".dockerignore").read_text().split()
    return {path for path in exclude_paths(str(ROOT), patterns) if (ROOT / path).is_file()}


def test_the_context_has_each_file_that_the_build_and_the_services_name_and_no_secret():
    context = build_context()
    named = set(re.findall(r"/src/([\w./-]+\.\w+)", DOCKERFILE + COMPOSE))
    assert {"requirements-dev.txt", "deploy/prepare.py"} <= named <= context
    assert {"README.md", "pyproject.toml", "dags/bondval_daily.py", "plugins/bondval_dags.py"} <= context
    assert not [path for path in context if path.startswith((".env", ".venv", "tests")) or path.endswith(".pyc")]


def test_the_portal_is_given_no_secret_of_airflows_or_of_the_databases_owner():
    given = " ".join(yaml.safe_load(COMPOSE)["services"]["portal"]["environment"].values())
    assert set(re.findall(r"\$\{(\w+):\?", given)) == {"PORTAL_DATABASE_PASSWORD", "S3_SECRET_KEY"}


def test_the_docs_make_every_secret_that_compose_asks_for():
    documented = re.search(r"for name in (.*?); do", (ROOT / "docs/guides/deployment.md").read_text(), re.DOTALL)[1]
    assert set(re.findall(r"\w+", documented)) == set(re.findall(r"\$\{(\w+):\?", COMPOSE))


class Image:
    """What the Dockerfile builds, under a folder that stands for the container's root."""

    def __init__(self, root):
        self.root = root
        self.environ = {name: None for name in os.environ if name.startswith(("PYTHON", "VIRTUAL_ENV"))}
        self.environ["PATH"] = f"{root}/python/bin:{os.defpath}"
        subprocess.run([sys.executable, "-m", "venv", root / "python"], check=True)
        for instruction, arguments in INSTRUCTIONS:
            if instruction == "COPY":
                self._copy(*arguments.split())
            elif instruction == "RUN":
                self._run(self.placed(arguments))
            elif instruction == "ENV":
                self.environ |= dict(pair.split("=") for pair in self.placed(arguments).split())

    def placed(self, text):
        return re.sub(r"(?<![\w/:.])(/src|/var/lib|/inbox|/tmp)\b", rf"{self.root}\1", text)

    def _copy(self, source, target):
        for path in build_context() if source == "." else {source} & build_context():
            copy = Path(self.placed(target), path)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / path, copy)

    def _run(self, script):
        """Its user is not added to this machine."""
        environ = {name: value for name, value in (os.environ | self.environ).items() if value is not None}
        for command in map(shlex.split, script.replace("-o bondval", "").split("&&")):
            if command[0] != "useradd":
                subprocess.run(command, env=environ, cwd=self.root, check=True)


def services_on_loopback(cluster, image, ports, values):
    """The Compose file's services, with the test's own servers, ports and folders in place of the containers'."""
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: values.get(found[1], cluster.secret), COMPOSE)
    text = re.sub(r"\$\{(\w+):-([^}]*)\}", lambda found: values.get(found[1], found[2]), text)
    places = {
        "@postgres/bondval": f"@127.0.0.1:{ports['postgres']}/postgres",
        "@redis/": f"@127.0.0.1:{ports['redis']}/",
        "s3:7480": f"127.0.0.1:{ports['s3']}",
        "mail:1025": f"127.0.0.1:{ports['mail']}",
        "api-server:8080": "127.0.0.1:8080",
        "0.0.0.0": "127.0.0.1",
        "airflow.utils.net.get_host_ip_address": "socket.gethostname",  # a worker serves no logs here
        ":8080": f":{ports['airflow']}",
        ":8000": f":{ports['portal']}",
        '"8000"': f'"{ports["portal"]}"',
    }
    place = re.compile("|".join(map(re.escape, places)))
    text = place.sub(lambda found: places[found[0]], text).replace("127.0.0.1:8080", f"127.0.0.1:{ports['airflow']}")
    services = yaml.safe_load(image.placed(text))["services"]
    services["worker"]["command"].append("--skip-serve-logs")
    return services


@pytest.fixture
def cluster(request):
    cluster = Cluster()
    print(f"the services' logs are in {cluster.root}")
    yield cluster
    cluster.close(keep_logs=request.session.testsfailed > 0)


@pytest.mark.image
def test_composes_services_start_from_the_dockerfiles_install_and_release_a_held_day(cluster, tmp_path, request):
    image = Image(tmp_path)
    (tmp_path / "tmp").mkdir()
    ports = cluster.ports | {"mail": free_port(), "portal": free_port()}
    values = {"S3_SECRET_KEY": cluster.environ["AWS_SECRET_ACCESS_KEY"], "BONDVAL_QUALITY_CONTROL": "quality"}
    values["BONDVAL_SMTP_URL"] = "smtp://mail:1025"
    services = services_on_loopback(cluster, image, ports, values)
    mail = Controller(Sink(), hostname="127.0.0.1", port=ports["mail"])
    mail.start()
    request.addfinalizer(mail.stop)
    cluster.start_postgres()
    cluster.start_redis()
    cluster.start_s3()
    desk = Desk(tmp_path, None)
    desk.feed(DAYS[0])
    desk.feed(DAYS[1], prices=market_prices(80))

    def environ(name):
        own = {"AIRFLOW__API__HOST": "127.0.0.1", "AIRFLOW__API__PORT": str(ports["airflow"])}
        return image.environ | services[name]["environment"] | own | {"BONDVAL_LAST_DAY": str(DAYS[1])}

    def is_healthy(name):
        kind, *words = services[name]["healthcheck"]["test"]
        words = ["sh", "-c", words[0].replace("$$", "$")] if kind == "CMD-SHELL" else words
        return cluster.start(f"{name}-health", words, environ(name)).wait() == 0

    cluster.finish("migrate", services["migrate"]["command"], environ("migrate"))
    airflow_url = f"http://127.0.0.1:{ports['airflow']}"
    for name in ("api-server", "dag-processor", "scheduler", "worker", "portal"):
        cluster.start(name, services[name]["command"], environ(name))
        until(lambda name=name: is_healthy(name), f"{name} to be healthy")

    admin = Login(airflow_url, "admin", cluster.secret)
    quality = Login(airflow_url, "quality", cluster.secret)
    for day in DAYS[:2]:
        conf = {"date": str(day)}
        until(
            lambda c=conf: admin.api("bondval_daily/dagRuns", "POST", logical_date=None, conf=c).is_success, "the DAG"
        )
    question = quality.question("bondval_daily")
    assert admin.approve(question, "mine").status_code == 403
    quality.approve(question, "the move is real").raise_for_status()
    until(lambda: admin.state("bondval_daily") == ["success", "success"], "both days")
    portal = f"http://127.0.0.1:{ports['portal']}"
    until(lambda: answers(f"{portal}/api/v1/valuations?date={DAYS[1]}"), "the portal")
    assert httpx.get(f"{portal}/health/today", trust_env=False).json()["last_day"] == str(DAYS[1])
