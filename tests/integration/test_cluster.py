"""PostgreSQL, Redis, radosgw, two Celery workers and a mail server with STARTTLS and AUTH."""

import re
import ssl
import uuid

import boto3
import httpx
import pytest
import sqlalchemy as sa
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from botocore.exceptions import ClientError

from tests.integration.cluster import Cluster, free_port, until
from tests.publishing.test_mail import Mailbox
from tests.support import DAYS, Desk, market_prices, text_of
from valuation_core.config import load_config
from valuation_core.errors import BondvalError
from valuation_core.pipeline.installation import Installation
from valuation_core.pipeline.steps import run_day
from valuation_core.storage.objects import FolderStore, open_store

DAY = DAYS[1]


@pytest.fixture(scope="module")
def cluster(request):
    cluster, failures = Cluster(), request.session.testsfailed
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
    (controller := Controller(desk.mailbox, hostname="127.0.0.1", port=port, **tls)).start()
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
                desk.site, str(desk.inbox), DAY, on_step=lambda name, a=step, b=service: name == a and cluster.stop(b)
            )
        assert cluster.secret not in str(failure.value)
        assert cause in text_of(mail_to(desk, "ops")[-1])
        getattr(cluster, f"start_{service}")()
        assert (desk.site.catalogue.latest(DAY) is not None) == (step == "notify")
    desk.run(DAY)
    assert (desk.tables(DAY), len(mail_to(desk, "bank"))) == (untroubled, 1)

    with pytest.raises(sa.exc.DBAPIError, match="append-only"), desk.site.database.begin() as connection:
        connection.exec_driver_sql("TRUNCATE audit_log")
    client, bucket = boto3.client("s3"), desk.settings["BONDVAL_STORE"][5:]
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
    site = Installation(load_config(twin.home, {}))
    for day, shift in ((DAYS[0], 0), (DAY, 2)):
        twin.feed(day, prices=market_prices(shift))
        run_day(site, str(twin.inbox), day)
    return {
        name: file.sha256
        for name, file in site.catalogue.latest(DAY).files.items()
        if name.endswith((".parquet", ".csv"))
    }


class Login:
    def __init__(self, url, user, password):
        self.client = httpx.Client(base_url=url, trust_env=False, timeout=60, follow_redirects=True)
        token = self.client.post("/auth/token", json={"username": user, "password": password}).json()["access_token"]
        self.client.headers["Authorization"] = f"Bearer {token}"

    def api(self, path, method="GET", **body):
        return self.client.request(method, f"/api/v2/dags/{path}", json=body or None)

    def submit(self, page, path, **fields):
        token = re.search(r'name="token" value="(.+?)"', self.client.get(f"/bondval/{page}").text)[1]
        return self.client.post(f"/bondval/{path}", data=fields | {"token": token})

    def question(self, dag):
        def asked():
            assert self.state(dag) != ["failed"]
            return self.api(f"{dag}/dagRuns/~/hitlDetails").json().get("hitl_details")

        return until(asked, f"{dag} to ask")[0]

    def approve(self, question, reason):
        task = question["task_instance"]
        path = f"{task['dag_id']}/dagRuns/{task['dag_run_id']}/taskInstances/{task['task_id']}/-1/hitlDetails"
        return self.api(path, "PATCH", chosen_options=["Approve"], params_input={"reason": reason})

    def state(self, dag):
        return [run["state"] for run in self.api(f"{dag}/dagRuns").json().get("dag_runs", ())]

    def outcome(self, dag):
        return until(lambda: {"success", "failed"} & set(self.state(dag)), f"{dag} to end")


def test_a_day_is_judged_held_released_and_restated_on_celery_workers_that_share_no_folder(cluster, production):
    desk, inbox = production, production.settings["BONDVAL_STORE"] + "/inbox"

    def upload(shift):
        desk.feed(DAY, prices=market_prices(shift))
        for key in (folder := FolderStore(desk.inbox)).keys(str(DAY)):
            open_store(inbox).put(key, folder.get(key))

    upload(80)
    own = {
        "BONDVAL_INBOX": inbox,
        "BONDVAL_LAST_DAY": str(DAY),
        "BONDVAL_QUALITY_CONTROL": "quality",
        "BONDVAL_BONDS_PER_TASK": "10",
    }
    url = cluster.start_airflow(desk.settings | own)
    admin, quality = (Login(url, user, cluster.secret) for user in ("admin", "quality"))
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
    assert desk.site.catalogue.latest(DAY) is None
    assert f"[bondval] {DAY} is held" in [message["Subject"] for message in mail_to(desk, "ops")]
    assert admin.approve(question, "mine").status_code == 403
    assert quality.approve(question, "the move is real").is_success
    assert quality.outcome("bondval_daily") == {"success"}
    assert desk.export("runs", DAY)["release_reason"].item() == "the move is real"
    assert desk.booked(DAY)["spread_bp"]["K7"] == 3
    assert quality.outcome("bondval_commentary_daily") == {"success"}
    assert desk.site.store.get(f"reports/commentary/{DAY}.html")

    others = {
        "deadline": {"date": str(DAY)},
        "reminders": {},
        "commentary_monthly": {"period": "2024-03"},
        "quality_review": {"period": "2024"},
    }
    for name, conf in others.items():
        admin.api(f"bondval_{name}/dagRuns", "POST", logical_date=None, conf=conf).raise_for_status()
    assert [admin.outcome(f"bondval_{name}") for name in others] == [{"success"}] * 4
    assert desk.site.store.children("reports/quality") == ["2024.html"]

    upload(2)
    admin.api(
        "bondval_restate/dagRuns", "POST", logical_date=None, conf={"date": str(DAY), "reason": "it was not"}
    ).raise_for_status()
    question = quality.question("bondval_restate")
    assert "| valuations | 40 |" in question["body"]
    assert desk.site.catalogue.revisions(DAY) == [1]
    quality.approve(question, None).raise_for_status()
    assert quality.outcome("bondval_restate") == {"success"}
    assert ["it was not" in text_of(message) for message in mail_to(desk, "bank")] == [False, True]

    desk.do("verify")
    log = desk.do("audit").table.groupby("action")["actor"].agg(set)
    assert (log["propose_override"], log["restate"], "quality" in log["gate"]) == ({"admin"}, {"quality"}, True)
    assert admin.client.get("/api/v2/importErrors").json()["total_entries"] == 0
    for worker in ("worker1", "worker2"):
        assert any((cluster.root / worker / "logs").glob("dag_id=bondval_daily/*/*/*.log"))
        assert not (cluster.root / worker / "home").exists()
