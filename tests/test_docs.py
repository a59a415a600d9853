import re
import shlex
from pathlib import Path

import pytest

from valuation_core.schema.reference import PAGES, refreshed

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("name", PAGES)
def test_the_column_reference_is_current(name):
    page = ROOT / "docs/reference" / name
    assert page.read_text(encoding="utf-8") == refreshed(page), "run `make reference`"


def test_the_python_examples_run_and_print_what_they_say(desk, monkeypatch, capsys):
    text = (ROOT / "docs/guides/python.md").read_text(encoding="utf-8")
    (commands,) = re.findall(r"```sh\n(bondval simulate.*?)```", text, re.DOTALL)
    monkeypatch.chdir(desk.root)
    for line in commands.splitlines():
        desk.bondval(*shlex.split(line)[1:])
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(examples) >= 4
    for example in examples:
        exec(example, {})
        assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*  # (.*)$", example, re.MULTILINE)


def test_links_from_the_top_pages_lead_somewhere():
    """`make docs` checks the links within the manual."""
    for page in ROOT.glob("*.md"):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], (
                    page.name,
                    anchor,
                )
