"""PostgreSQL, Redis, radosgw, two Celery workers, the FAB auth manager and a mail server with STARTTLS and AUTH."""

import re
import socket
import ssl
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import boto3
import httpx
import pandas as pd
import pytest
import sqlalchemy as sa
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from botocore.exceptions import ClientError

from tests.integration.cluster import Cluster, Login, free_port, until
from tests.operators.conftest import chromium  # noqa: F401
from tests.portal.support import Browser
from tests.publishing.test_mail import Mailbox
from tests.support import DAYS, Desk, as_csv, fair, market_bonds, market_prices, text_of
from valuation_core.errors import BondvalError
from valuation_core.operations.runner import run_day
from valuation_core.pipeline import graph
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import load_config
from valuation_core.storage.database import metadata
from valuation_core.storage.objects import open_store
from valuation_core.storage.roles import prepare_portal_role
from valuation_core.web.portal.app import create_portal

DAY = DAYS[1]


@pytest.fixture(scope="module")
def cluster(request):
    cluster = Cluster()
    failures = request.session.testsfailed
    print(f"the services' logs are in {cluster.root}")
    try:
        cluster.start_postgres()
        cluster.start_s3()
        yield cluster
    finally:
        cluster.close(keep_logs=request.session.testsfailed > failures)


def new_database(cluster):
    server = sa.create_engine(cluster.database_url("postgres"), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with server.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {(name := 'b' + uuid.uuid4().hex)}")
    return name


@pytest.fixture
def production(cluster, desk, monkeypatch):
    """A desk on a new database and a locked bucket, with a subscriber and its first day published."""
    authority = trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    port = free_port()
    name = new_database(cluster)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(desk.root / "ca.pem")
    desk.settings = cluster.environ | {
        "BONDVAL_DATABASE_URL": cluster.database_url(name),
        "BONDVAL_STORE": f"s3://{name}",
        "BONDVAL_OBJECT_LOCK": "compliance",
        "BONDVAL_SMTP_URL": f"smtp+starttls://127.0.0.1:{port}",
        "BONDVAL_SMTP_USER": "bondval",
        "BONDVAL_SMTP_PASSWORD": cluster.secret,
        "BONDVAL_OPERATOR_EMAILS": "ops@example.com",
        "SSL_CERT_FILE": str(desk.root / "ca.pem"),
    }
    for setting, value in desk.settings.items():
        monkeypatch.setenv(setting, value)
    monkeypatch.setattr(boto3, "DEFAULT_SESSION", None)
    boto3.client("s3").create_bucket(Bucket=name, ObjectLockEnabledForBucket=True)
    desk.mailbox = Mailbox()

    def log_in(server, session, envelope, mechanism, given):
        return AuthResult(success=given.password.decode() == cluster.secret, handled=False)

    tls = {"tls_context": context, "require_starttls": True, "auth_required": True, "authenticator": log_in}
    controller = Controller(desk.mailbox, hostname="127.0.0.1", port=port, **tls)
    controller.start()
    desk.feed(DAYS[0])
    desk.run(DAYS[0])
    desk.do("subscriptions", "add", "bank", "--email", "bank@example.com", "--product", "valuations")
    yield desk
    controller.stop()


def mail_to(desk, name):
    return [message for (address,), message in desk.mailbox.received if address.startswith(name)]


def test_outages_mid_run_are_named_and_the_retry_loses_nothing(cluster, production, untroubled, monkeypatch):
    desk = production
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    desk.feed(DAY, prices=market_prices(2))
    for service, step, cause in (
        ("s3", "publish", "S3 failed on s3://"),
        ("postgres", "apply_gate", "database"),
        ("postgres", "notify", "database"),
    ):
        with pytest.raises(BondvalError, match=cause) as failure:
            run_day(
                desk.installation,
                str(desk.inbox),
                DAY,
                on_step=lambda name, a=step, b=service: name == a and cluster.stop(b),
            )
        assert cluster.secret not in str(failure.value)
        assert cause in text_of(mail_to(desk, "ops")[-1])
        getattr(cluster, f"start_{service}")()
        assert (desk.installation.catalogue.latest(DAY) is not None) == (step == "notify")
    desk.run(DAY)
    assert (desk.tables(DAY), len(mail_to(desk, "bank"))) == (untroubled, 1)

    with pytest.raises(sa.exc.DBAPIError, match="append-only"), desk.installation.database.begin() as connection:
        connection.exec_driver_sql("TRUNCATE audit_log")
    client = boto3.client("s3")
    bucket = desk.settings["BONDVAL_STORE"][5:]
    target = {"Bucket": bucket, "Key": f"published/{DAY}/r1/manifest.json"}
    with pytest.raises(ClientError, match="AccessDenied"):
        client.delete_object(**target, VersionId=client.head_object(**target)["VersionId"])

    desk.do("backup", desk.root / "backup")
    monkeypatch.setenv("BONDVAL_DATABASE_URL", cluster.database_url(new_database(cluster)))
    monkeypatch.setenv("BONDVAL_STORE", f"s3://{bucket}/restored")
    desk.do("restore", desk.root / "backup")
    desk.do("subscriptions", "add", "fund", "--email", "fund@example.com")  # numbers go on from the restored rows
    desk.do("verify")


@pytest.fixture
def untroubled(tmp_path_factory):
    """The tables of the same two days, run on a folder and SQLite."""
    twin = Desk(tmp_path_factory.mktemp("twin"), None)
    installation = Installation(load_config(twin.home, {}))
    for day, shift in ((DAYS[0], 0), (DAY, 2)):
        twin.feed(day, prices=market_prices(shift))
        run_day(installation, str(twin.inbox), day)
    return {
        name: file.sha256
        for name, file in installation.catalogue.latest(DAY).files.items()
        if name.endswith((".parquet", ".csv"))
    }


def test_one_of_many_writers_wins_in_a_locked_bucket_although_ceph_ignores_the_header_there(production):
    stores = [production.installation.store for _ in range(6)]
    with ThreadPoolExecutor(len(stores)) as pool:
        won = list(pool.map(lambda number: stores[number].create("race", bytes([number])), range(len(stores))))
    assert won.count(True) == 1
    assert stores[0].get("race") == bytes([won.index(True)])

    boto3.client("s3").create_bucket(Bucket="without-versions")
    assert open_store("s3://without-versions").create_only_headers() == {"If-None-Match": "*"}


def test_the_portal_works_in_its_own_role_which_can_do_no_more(cluster, production, monkeypatch):
    owner = production.installation.database
    key = production.do("keys", "issue", "bank").out.strip()
    prepare_portal_role(owner, "portal", "an earlier password")
    prepare_portal_role(owner, "portal", "it's new")
    url = owner.url.set(username="portal", password="it's new")
    monkeypatch.setenv("BONDVAL_DATABASE_URL", url.render_as_string(hide_password=False))
    installation = production.installation
    app = create_portal(installation)
    portal = Browser(app)
    portal.submit("/account", key=key).raise_for_status()
    portal.submit("/watchlist", codes="T5", action="add").raise_for_status()
    assert "T5" in portal.get("/watchlist").text
    for path in ("/bonds/T5", "/api/v1/valuations", *(route.path for route in app.routes if "{" not in route.path)):
        assert portal.get(path).status_code < 500 or path == "/health/today", path  # that day is long past
    request = {"institution": "fund", "contact": "desk", "email": "a@example.com", "products": ["curves"]}
    portal.submit("/subscribe", **request).raise_for_status()
    complaint = dict.fromkeys(("name", "institution", "phone", "product", "complaint", "grounds"), "text")
    portal.submit("/complain", **complaint, email="a@example.com").raise_for_status()
    portal.submit("/account", action="sign_out")

    its_own = {"portal_sessions", "watchlists", "portfolios"}
    may_add_to = its_own | {"subscription_requests", "complaints", "outbox", "audit_log"}
    forbidden = [f"DELETE FROM {name}" for name in metadata.tables if name not in its_own]
    forbidden += [f"INSERT INTO {name} DEFAULT VALUES" for name in metadata.tables if name not in may_add_to]
    forbidden += ["SELECT email FROM complaints", "SELECT * FROM webhooks", "CREATE TABLE mine (id int)"]
    forbidden += ["SELECT body FROM outbox", "INSERT INTO outbox (kind) VALUES ('reply')"]
    for statement in forbidden:
        with (
            pytest.raises(sa.exc.ProgrammingError, match="permission denied"),
            installation.database.begin() as connection,
        ):
            connection.exec_driver_sql(statement)


@pytest.fixture
def metrics():
    """A StatsD server's port, and the last value of each gauge that it has been sent."""
    gauges = {}
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))

        def listen():
            while (datagram := server.recv(65536)) != b"stop":
                gauges.update(re.findall(r"([\w.]+):([\d.]+)\|g", datagram.decode()))

        listener = threading.Thread(target=listen)
        listener.start()
        yield server.getsockname()[1], gauges
        server.sendto(b"stop", server.getsockname())
        listener.join()


def connections_of(cluster, desk):
    database = sa.make_url(desk.settings["BONDVAL_DATABASE_URL"])
    login = {"host": "127.0.0.1", "login": "bondval", "password": cluster.secret}
    store = {"location": desk.settings["BONDVAL_STORE"], "endpoint_url": cluster.environ["AWS_ENDPOINT_URL"]}
    mail = {"disable_ssl": True, "ca_file": desk.settings["SSL_CERT_FILE"]}
    mail_port = int(desk.settings["BONDVAL_SMTP_URL"].rpartition(":")[2])
    return {
        "bondval_store": {"conn_type": "aws", "login": "bondval", "password": cluster.secret[:40], "extra": store},
        "bondval_database": {"conn_type": "postgres", **login, "port": database.port, "schema": database.database},
        "bondval_smtp": {"conn_type": "smtp", **login, "port": mail_port, "extra": mail},
    }


def go_from_the_grid_to_the_question_and_its_report(airflow):
    airflow.goto("dags/bondval_daily")
    groups = [airflow.get_by_text(f" {group.value}").first for group in graph.Group]
    heights = [group.bounding_box()["y"] for group in groups]
    assert heights == sorted(set(heights))
    airflow.locator('a[href$="/plugin/bondval"]').click()
    airflow.frame_locator("iframe").get_by_role("link", name=f"{DAY} is held").click()
    with airflow.context.expect_page() as opened:
        airflow.get_by_role("link", name="Open its quality report").click()
    opened.value.get_by_text("treasury moved").first.wait_for()
    airflow.context.close()


def answer(page, option):
    with page.expect_response(lambda response: response.request.method == "PATCH") as sent:
        page.get_by_role("button", name=option, exact=True).click()
    assert sent.value.ok
    page.goto("about:blank")  # or it would keep asking the server how the run stands


def after_the_session_has_ended(page):
    """Where the page Today then leads."""
    ended = [cookie | {"value": "ended"} for cookie in page.context.cookies()]
    page.context.add_cookies(ended)
    page.goto("bondval/today")
    return page.url


def test_a_day_is_judged_held_released_and_restated_in_an_airflow_of_ones_own(cluster, production, metrics, chromium):  # noqa: F811
    """It has FAB, a path, Connections, a source, StatsD, and Celery workers that share no folder."""
    statsd_port, gauges = metrics
    desk = production
    inbox = production.settings["BONDVAL_STORE"] + "/inbox"

    open_store(inbox).put(f"{DAY}/bonds.csv", as_csv(market_bonds()).encode())
    pd.DataFrame(market_prices(80)).assign(date=DAY).to_sql("ticks", desk.installation.database, index=False)
    query = "select * from ticks where date = :date"
    (desk.root / "sources.yaml").write_text(f"prices: {{kind: sql, connection: bondval_database, query: '{query}'}}")
    own = {
        "BONDVAL_SOURCES": str(desk.root / "sources.yaml"),
        "BONDVAL_INBOX": inbox,
        "BONDVAL_LAST_DAY": str(DAY),
        "BONDVAL_QUALITY_CONTROL": "quality",
        "BONDVAL_BONDS_PER_TASK": "10",
        "AIRFLOW__METRICS__STATSD_ON": "true",
        "AIRFLOW__METRICS__STATSD_HOST": "127.0.0.1",
        "AIRFLOW__METRICS__STATSD_PORT": str(statsd_port),
        "AIRFLOW__METRICS__METRICS_ALLOW_LIST": "^bondval",
    }
    connections = connections_of(cluster, desk)
    database = connections.pop("bondval_database")
    url = cluster.start_airflow(desk.settings | own, connections)
    admin, quality = (Login(url, user, cluster.secret) for user in ("admin", "quality"))
    admin.client.post("/api/v2/connections", json={"connection_id": "bondval_database", **database}).raise_for_status()
    (menu_link,) = (
        view for plugin in admin.client.get("/api/v2/plugins").json()["plugins"] for view in plugin["external_views"]
    )
    for path in (menu_link["href"], menu_link["icon"]):
        admin.client.get(httpx.URL(url).join(path)).raise_for_status()
    assert 'href="/airflow/bondval/overrides"' in admin.client.get("/bondval/today").text
    fields = {"kind": "spread", "target": "K7", "value": "3", "until": str(DAY), "reason": "thin trading"}
    assert admin.submit("overrides", "overrides", **fields).is_success
    assert admin.submit("overrides", "overrides/1", action="approve").status_code == 400
    assert quality.submit("overrides", "overrides/1", action="approve").is_success

    until(
        lambda: admin.api("bondval_daily/dagRuns", "POST", logical_date=None, conf={"date": str(DAY)}).is_success,
        "the DAG",
    )
    question = quality.question("bondval_daily")
    report = re.search(r"\((http.+?)\)", question["body"])[1]
    assert f"Quality report {DAY}: held" in quality.client.get(report).text
    assert httpx.get(report, trust_env=False).status_code == 401
    assert desk.installation.catalogue.latest(DAY) is None
    assert f"[bondval] {DAY} is held" in [message["Subject"] for message in mail_to(desk, "ops")]
    assert gauges["airflow.bondval.apply_gate.held"] == "1"
    assert gauges["airflow.bondval.fetch_prices.rows"] == "20"
    assert gauges["airflow.bondval.value_bonds.valued"] == "20"
    gate = f"bondval_daily/dagRuns/{question['task_instance']['dag_run_id']}/taskInstances/apply_gate"
    links = admin.api(f"{gate}/links").json()["extra_links"]
    assert [quality.client.get(link).status_code for link in links.values()] == [200, 200]
    backfill = {"dag_id": "bondval_daily", "from_date": "2024-03-04T00:00:00Z", "to_date": "2024-03-06T00:00:00Z"}
    assert "does not allow backfill" in admin.client.post("/api/v2/backfills", json=backfill).text

    admin.approve(question, "mine").raise_for_status()
    question = quality.question("bondval_daily")
    assert "admin is not a member of quality control" in text_of(mail_to(desk, "ops")[-1])
    assert desk.installation.catalogue.latest(DAY) is None
    go_from_the_grid_to_the_question_and_its_report(admin.window(chromium))
    page = quality.window(chromium)
    page.goto("bondval/today")
    page.get_by_role("link", name=f"{DAY} is held").click()
    # An approval is of what was seen, so a file that has been replaced since leads to a new run.
    open_store(inbox).put(f"{DAY}/prices.csv", as_csv(market_prices(70), date=DAY).encode())
    page.locator("[name=element_reason]").fill("it looks real")
    answer(page, "Approve")
    quality.question("bondval_daily")
    assert f"the inbox has changed: {DAY}/prices.csv" in text_of(mail_to(desk, "ops")[-1])
    assert desk.installation.catalogue.latest(DAY) is None
    page.goto("bondval/today")
    page.get_by_role("link", name=f"{DAY} has changed since it was held").click()
    page.get_by_text(f"the inbox has changed: {DAY}/prices.csv").wait_for()
    answer(page, "Run again")
    assert "/airflow/auth/login" in after_the_session_has_ended(page)
    page.context.close()
    question = quality.question("bondval_daily")
    assert question["options"] == ["Approve", "Reject", "Run again"]
    assert quality.approve(question, "the move is real").is_success
    until(lambda: quality.state("bondval_daily") == ["success", "success"], "both runs")
    assert desk.recommended(DAY)["yield_pct"]["T5"] == pytest.approx(fair(5) + 0.7, abs=0.01)
    assert desk.export("runs", DAY)["release_reason"].item() == "the move is real"
    assert desk.recommended(DAY)["spread_bp"]["K7"] == 3
    assert quality.outcome("bondval_commentary_daily") == {"success"}
    assert desk.installation.store.get(f"reports/commentary/{DAY}.html")

    others = {
        "deadline": {"date": str(DAY)},
        "reminders": {},
        "commentary_monthly": {"period": "2024-03"},
        "quality_review": {"period": "2024"},
    }
    for name, conf in others.items():
        admin.api(f"bondval_{name}/dagRuns", "POST", logical_date=None, conf=conf).raise_for_status()
    assert [admin.outcome(f"bondval_{name}") for name in others] == [{"success"}] * 4
    assert desk.installation.store.children("reports/quality") == ["2024.html"]

    open_store(inbox).put(f"{DAY}/prices.csv", as_csv(market_prices(2), date=DAY).encode())
    admin.api(
        "bondval_restate/dagRuns", "POST", logical_date=None, conf={"date": str(DAY), "reason": "it was not"}
    ).raise_for_status()
    question = quality.question("bondval_restate")
    assert "| valuations | 40 |" in question["body"]
    assert desk.installation.catalogue.revisions(DAY) == [1]
    quality.approve(question, None).raise_for_status()
    assert quality.outcome("bondval_restate") == {"success"}
    assert ["it was not" in text_of(message) for message in mail_to(desk, "bank")] == [False, True]

    desk.do("verify")
    log = desk.do("audit").table.groupby("action")["actor"].agg(set)
    assert (log["propose_override"], log["restate"], "quality" in log["gate"]) == ({"admin"}, {"quality"}, True)
    for errors in ("importErrors", "plugins/importErrors"):
        assert admin.client.get(f"/api/v2/{errors}").json()["total_entries"] == 0
    assets = {asset["name"]: asset for asset in admin.client.get("/api/v2/assets").json()["assets"]}
    curves = assets["bondval_draft_curves"]
    assert [task["task_id"] for task in curves["producing_tasks"]] == ["fit_curves"]
    assert "value_bonds" in [task["task_id"] for task in curves["consuming_tasks"]]
    logs = {}
    for file in cluster.root.glob("worker*/logs/dag_id=bondval_daily/*/task_id=*/**/*.log"):
        task = re.search(r"task_id=(\w+)", str(file))[1]
        logs[task] = logs.get(task, "") + file.read_text()
    silent = {task for task, text in logs.items() if '"logger":"bondval"' not in text}
    assert silent == {"await_release", "await_rerun", "run_again"}
    assert "curve_move: treasury moved" in logs["apply_gate"]
    assert not any(cluster.secret[:40] in text or "could not be summarised" in text for text in logs.values())
    for worker in ("worker1", "worker2"):
        assert any((cluster.root / worker / "logs").glob("dag_id=bondval_daily/*/*/*.log"))
        assert not any((cluster.root / worker).glob("home/*"))
