from tests.portal.support import HOSTILE, Browser
from valuation_core.web.console.app import create_console
from valuation_core.web.console.request import Operator
from valuation_core.web.portal.app import create_portal


def test_a_post_is_shown_as_text_and_its_file_is_only_downloaded_until_it_is_withdrawn(started):
    text = started.root / "abstract.txt"
    text.write_bytes(f"老券溢价\r\n\r\n{HOSTILE}".encode("gb18030"))
    paper = started.root / "研究 报告.html"
    paper.write_text("<script>alert(1)</script>")
    started.do("research", "post", HOSTILE, "--text", text, "--attach", paper)
    portal = Browser(create_portal(started.installation))
    assert "/research/1" in portal.links("/research")
    page = portal.get("/research/1").text
    assert "老券溢价" in page
    assert "<img src=x" not in page
    file = portal.get("/research/1/files/1")
    assert (file.content, file.headers["content-type"]) == (paper.read_bytes(), "application/octet-stream")
    assert file.headers["content-disposition"].startswith("attachment; filename*=UTF-8''%E7%A0%94")
    assert "posted_by" not in portal.get("/research?download=research.csv").text

    started.do("research", "withdraw", 1)
    assert [portal.get(path).status_code for path in ("/research/1", "/research/1/files/1")] == [404, 404]
    assert started.do("research", "list").table["withdrawn_date"].notna().all()
    assert "needs a file, or a text" in started.do("research", "post", "nothing", expect=2).err


def test_a_monitor_sees_that_the_due_day_is_not_published(started):
    answer = Browser(create_portal(started.installation)).get("/health/today")
    assert (answer.status_code, answer.json()["late"], answer.json()["last_day"]) == (503, True, "2024-03-04")


def test_an_operator_posts_and_approves_a_webhook_from_the_console(started):
    console = Browser(create_console(started.installation, lambda: Operator("ann", True)))
    console.submit("/research", files={"files": ("paper.pdf", b"%PDF")}, title="Old treasuries", text="")
    assert started.do("research", "list").table[["title", "posted_by"]].to_numpy().tolist() == [
        ["Old treasuries", "ann"]
    ]
    answer = console.submit("/webhooks", institution="fund", url="http://127.0.0.1:9/in", network="internal")
    assert "whsec_" in answer.text
    assert "whsec_" not in console.get("/webhooks").text + console.get("/webhooks?download=webhooks.csv").text
    console.submit("/webhooks", "/webhooks/1")
    assert started.do("webhooks", "list").table["revoked_date"].notna().item()
