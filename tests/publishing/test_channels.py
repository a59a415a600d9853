import base64
import hashlib
import hmac
import io
import json
import ssl
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
import trustme

from tests.publishing.conftest import varied_bonds
from tests.publishing.test_mail import Crash
from tests.sftp_server import PASSWORD, SftpServer
from tests.support import DAYS, market_prices, price
from valuation_core.publishing.delivery import statements, webhooks
from valuation_core.storage.database import watchlists
from valuation_core.storage.delivery_tables import subscription_options

DAY = DAYS[1]
BOOKING_FILE = f"bondval_booking_{DAY}_r1.csv"


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.posts.append((self.path, self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
        status = self.server.answers.pop(0) if self.server.answers else 204
        if status is not None:
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receive(request):
    def start(context=None):
        server = HTTPServer(("127.0.0.1", 0), Receiver)
        server.posts = []
        server.answers = []
        server.url = f"{'https' if context else 'http'}://127.0.0.1:{server.server_port}/in?token=hush"
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        request.addfinalizer(server.server_close)
        request.addfinalizer(server.shutdown)
        return server

    return start


@pytest.fixture
def sftp(tmp_path, monkeypatch):
    with SftpServer(tmp_path / "served") as server:
        monkeypatch.setenv("BONDVAL_CONN_FUND", server.url)
        yield server


def subscribe(desk, name, *flags, codes="k10 T2 old1", products="valuations", expect=0):
    (desk.root / "codes.txt").write_text(codes or "")
    own = ("--bonds", desk.root / "codes.txt") if codes else ()
    return desk.do("subscriptions", "add", name, "--product", products, *own, *flags, expect=expect)


def send(desk, expect=0):
    return desk.do("deliveries", "send", "--date", DAY, expect=expect)


def ledger(desk):
    return desk.do("deliveries", "list").table


def files_of(message):
    return {part.get_filename(): part.get_payload(decode=True) for part in message.iter_attachments()}


def test_a_subscriber_is_mailed_what_export_gives_for_its_bonds(varied):
    subscribe(varied, "<b>fund</b>", "--email", "a@example.com")
    send(varied)
    (message,) = varied.mail()
    flags = ("--bonds", varied.root / "codes.txt", "--layout", "booking", "-o", varied.root)
    varied.do("export", "valuations", *flags)
    assert files_of(message) == {
        name: (varied.root / name).read_bytes() for name in (BOOKING_FILE, f"not_valued_{DAY}_r1.csv")
    }
    assert "OLD1.IB: it matured on 2023-01-15" in message.get_body(["plain"]).get_content()

    html = message.get_body(["html"]).get_content()
    assert "&lt;b&gt;fund" in html
    ten_years = "method == 'shch' and curve_code == 'treasury' and curve_type == 'par' and tenor_years == 10"
    before, now = (varied.export("curves", day).query(ten_years)["rate_pct"].item() for day in DAYS[:2])
    assert f">{now:.4f}<" in html
    assert f">{100 * (now - before):+.1f}"[:4] in html
    moves = html.partition("Your largest moves")[2].partition("</table>")[0]
    assert moves.index("K10") < moves.index("T2")
    assert "T15" not in html
    longest = varied.recommended(DAY).loc["K10"]
    assert f">±{longest['uncertainty_bp'] * longest['bpv']:.2f}<" in html.partition("Your least certain prices")[2]


def test_a_new_subscriber_gets_a_row_a_bond_and_an_earlier_one_keeps_its_workbook(varied):
    subscribe(varied, "earlier", "--email", "a@example.com", codes=None)
    with varied.installation.database.begin() as connection:
        connection.execute(subscription_options.delete())
    subscribe(varied, "earlier", "--email", "moved@example.com", codes=None)
    subscribe(varied, "new", "--email", "b@example.com", codes=None)
    send(varied)
    earlier, new = map(files_of, varied.mail())
    assert list(earlier) == [f"valuations_{DAY}_r1.xlsx"]
    assert len(pd.read_excel(io.BytesIO(*earlier.values()), engine="calamine")) == len(varied.export("valuations", DAY))
    assert pd.read_csv(io.BytesIO(new[BOOKING_FILE]))["bond_code"].tolist() == varied.recommended(DAY).index.tolist()


def test_a_watchlist_is_read_when_the_day_is_sent_and_narrows_every_product(varied):
    flags = ("--email", "a@example.com", "--bonds", "watchlist", "--format", "parquet")
    subscribe(varied, "fund", *flags, codes=None, products="valuations,ecl,curves")
    with varied.installation.database.begin() as connection:
        connection.execute(watchlists.insert().values(institution="fund", bond_code="t5"))
    send(varied)
    valuations, ecl, curves = (pd.read_parquet(io.BytesIO(file)) for file in files_of(*varied.mail()).values())
    assert valuations["bond_code"].tolist() == ecl["bond_code"].tolist() == ["T5"]
    assert set(curves["method"]) == {"shch"}


def test_licensed_figures_reach_no_part_of_a_stranger_s_mail(varied):
    varied.do("access", "licensed", "valuations", "curves")
    varied.do("access", "grant", "friend", "valuations")
    for name in ("friend", "stranger"):
        subscribe(
            varied, name, "--email", f"{name}@example.com", "--format", "csv", products="valuations,price_changes"
        )
    send(varied)
    friend, stranger = varied.mail()
    shown, hidden = (
        pd.read_csv(io.BytesIO(files_of(mail)[f"price_changes_{DAY}_r1.csv"])) for mail in (friend, stranger)
    )
    assert shown["dirty_price"].notna().all()
    assert hidden[["dirty_price", "change"]].isna().all(axis=None)
    assert len(files_of(stranger)) == 1
    assert "<table" not in stranger.get_body(["html"]).get_content()


def test_a_restatement_goes_only_to_those_whose_own_file_it_changes(varied):
    subscribe(varied, "treasuries", "--email", "a@example.com", codes="T2 T5")
    subscribe(varied, "policy", "--email", "b@example.com", codes="T2 K10")
    send(varied)
    varied.feed(DAY, varied_bonds(), [*market_prices(3, without=["K10"]), price("K10", 2.68)])
    varied.do("restate", "--date", DAY, "--inbox", varied.inbox, "--reason", "a wrong trade", "--publish")
    assert ledger(varied).query("revision == 2")["status"].tolist() == ["unaffected", "saved"]
    changes = pd.read_csv(io.BytesIO(files_of(varied.mail()[-1])[f"differences_{DAY}_r2.csv"]))
    assert changes["item"].str.contains("K10").all()
    assert "clean_price" in set(changes["column"])


def test_a_broken_layout_fails_only_its_own_subscriber(varied):
    folder = varied.home / "include/layouts"
    folder.mkdir(parents=True)
    (folder / "own.yaml").write_text(
        "{format_version: 1, title: a, chinese_title: b, file_name: a.csv, columns: [bond_code]}"
    )
    subscribe(varied, "odd", "--email", "a@example.com", "--layout", "own")
    subscribe(varied, "plain", "--email", "b@example.com")
    (folder / "own.yaml").unlink()
    send(varied, expect=1)
    assert ledger(varied)["status"].tolist() == ["failed", "saved"]
    assert "'own' is not a layout" in ledger(varied)["detail"][0]


def test_sftp_gets_whole_files_and_then_a_done_file_with_their_hashes(varied, sftp):
    subscribe(varied, "fund", "--sftp", "fund", "--layout", "csi")
    (sftp.root / f"{DAY:%Y%m%d}bond_valuation.txt").write_text("an earlier revision")
    send(varied)
    done = sftp.root / f"bondval_{DAY}_r1.done"
    listed = [line.split() for line in done.read_text().splitlines() if not line.startswith("#")]
    others = [path for path in sftp.root.iterdir() if path != done]
    assert sorted(listed) == sorted([hashlib.sha256(path.read_bytes()).hexdigest(), path.name] for path in others)
    assert len(others) == 2
    assert done.stat().st_mtime_ns >= max(path.stat().st_mtime_ns for path in others)
    assert not varied.mail()


def test_a_channel_that_is_down_is_retried_alone(varied, sftp, receive, monkeypatch):
    receiver = receive()
    varied.do("webhooks", "approve", "fund", receiver.url, "--internal")
    subscribe(varied, "fund", "--email", "a@example.com", "--sftp", "fund", "--webhook", receiver.url)
    monkeypatch.setenv("BONDVAL_CONN_FUND", sftp.url_with("wrong-password", host_key=sftp.public_key))
    receiver.answers = [503, 302]
    errors = send(varied, expect=1).err
    assert "refused the login" in errors
    monkeypatch.setenv("BONDVAL_CONN_FUND", sftp.url)
    errors += send(varied, expect=1).err
    (sftp.root / BOOKING_FILE).unlink()  # as an importer does
    send(varied)
    assert "already has" in send(varied).err
    assert len(varied.mail()) == 1
    assert not (sftp.root / BOOKING_FILE).exists()
    assert [path for path, _, _ in receiver.posts] == ["/in?token=hush"] * 3
    assert len({headers["webhook-id"] for _, headers, _ in receiver.posts}) == 1
    entry = ledger(varied).iloc[0]
    assert (entry["status"], entry["attempts"], len(entry["reached"].split())) == ("saved", 3, 2)
    shown = errors + entry["reached"] + varied.do("subscriptions", "list").out + varied.do("audit").out
    assert not any(secret in shown for secret in ("hush", "wrong-password", PASSWORD))


def test_a_crash_repeats_only_the_channel_that_it_interrupted(varied, receive, monkeypatch):
    receiver = receive()
    varied.do("webhooks", "approve", "fund", receiver.url, "--internal")
    subscribe(varied, "fund", "--email", "a@example.com", "--webhook", receiver.url)

    def die(*_):
        raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(webhooks, "post", die)
        send(varied)
    monkeypatch.setattr("valuation_core.publishing.delivery.outbox.LEASE", timedelta(0))
    send(varied)
    assert (len(varied.mail()), len(receiver.posts)) == (1, 1)
    assert ledger(varied)["possible_duplicate"].item()


def test_a_webhook_is_signed_and_goes_only_over_verified_tls(varied, receive, tmp_path, monkeypatch):
    authority = trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    receiver = receive(context)
    secret = varied.do("webhooks", "approve", "fund", receiver.url, "--internal").out.strip()
    subscribe(varied, "fund", "--webhook", receiver.url)
    assert "CERTIFICATE_VERIFY_FAILED" in send(varied, expect=1).err
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    send(varied)
    ((_, headers, body),) = receiver.posts
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    expected = hmac.new(base64.b64decode(secret.removeprefix("whsec_")), signed, hashlib.sha256).digest()
    assert headers["webhook-signature"] == "v1," + base64.b64encode(expected).decode()
    event = json.loads(body)
    rows = pd.read_csv(io.BytesIO(base64.b64decode(event["files"][0]["content_base64"])))
    assert rows["bond_code"].tolist() == ["K10", "T2", "OLD1.IB"]
    assert (event["date"], event["not_valued"][0]["requested_code"]) == (str(DAY), "old1")
    assert secret not in varied.do("webhooks", "list").out


def test_nothing_is_posted_to_an_address_that_is_not_approved_as_it_stands(varied, receive):
    receiver = receive()
    secure = receiver.url.replace("http:", "https:")
    assert "must be https" in varied.do("webhooks", "approve", "fund", receiver.url, expect=2).err
    varied.do("webhooks", "approve", "another", receiver.url, "--internal")
    assert "is not approved for fund" in subscribe(varied, "fund", "--webhook", receiver.url, expect=2).err
    subscribe(varied, "another", "--webhook", receiver.url)
    varied.do("webhooks", "revoke", 1)
    varied.do("webhooks", "approve", "fund", secure)
    subscribe(varied, "fund", "--webhook", secure)
    send(varied, expect=1)
    revoked, private = ledger(varied)["detail"]
    assert "is not approved" in revoked
    assert "private address 127.0.0.1" in private
    assert not receiver.posts


def test_a_change_touches_only_what_it_names(varied):
    subscribe(varied, "fund", "--email", "a@example.com", "--method", "chinabond", "--layout", "csi")
    varied.do("subscriptions", "change", "fund", "--format", "xlsx")
    send(varied)
    assert next(iter(files_of(*varied.mail()))) == f"{DAY:%Y%m%d}bond_valuation.xlsx"
    for flags, words in [
        (("--method", "both"), "so one method"),
        (("--email", "none"), "at least one address"),
        (("--layout", "bookin"), "choose from booking"),
        (("--sftp", "sftp://desk:hush@127.0.0.1"), "name of an SFTP connection"),
    ]:
        error = varied.do("subscriptions", "change", "fund", *flags, expect=2).err
        assert words in error
        assert "hush" not in error


def test_a_month_s_accounts_go_by_sftp_and_webhook_and_only_the_channel_that_failed_is_tried_again(
    varied, sftp, receive
):
    receiver = receive()
    receiver.answers.append(500)
    varied.do("webhooks", "approve", "fund", receiver.url, "--internal")
    subscribe(varied, "fund", "--sftp", "fund", "--webhook", receiver.url)
    installation = varied.installation
    files = {"accounts.html": b"<p>a page", "accounts.xlsx": b"a workbook"}
    statements.queue(installation.database, installation.store, "accounts 2024-03", "fund", ("March", "Text"), files)
    (failed,) = installation.sender().send_notices()
    assert (failed.status, failed.reached) == ("failed", ["sftp:fund"])
    left = {path.name: path.read_bytes() for path in (varied.root / "served").rglob("*.*")}
    assert {name: left.pop(name) for name in files} == files
    assert [name.rpartition(".")[2] for name in left] == ["done"]
    assert installation.sender().send([failed])[0].status == "sent"
    posted = json.loads(receiver.posts[-1][2])
    assert {file["name"]: base64.b64decode(file["content_base64"]) for file in posted["files"]} == files
