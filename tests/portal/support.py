import re
from datetime import date
from html import unescape
from io import BytesIO

import pandas as pd
from fastapi.testclient import TestClient

from valuation_core import load_product

DAYS = [date(2024, 8, day) for day in (28, 29, 30)]
REPAID = "210099.IB"
HOSTILE = "=1+1<img src=x onerror=alert(1)>'\"&"

# Two words of English, or a code with an underscore that is no file's name.
ENGLISH = re.compile(r"\b[A-Za-z][a-z]+ [a-z]{2,}\b|\b[a-z]+_[a-z_]+\b(?!\.csv)", re.ASCII)


def english_in(page):
    """What is not Chinese in a page's text and tooltips. An index's own code is shown once, as its code."""
    shown = re.sub(
        r"<(style|script)\b.*?</\1>|<dt>代码</dt><dd>.*?</dd>|<dt>英文名称</dt><dd>.*?</dd>", "", page, flags=re.DOTALL
    )
    texts = [*re.split(r"""<(?:[^>"']|"[^"]*"|'[^']*')+>""", shown), *re.findall(r' title="(.*?)"', shown)]
    return {words for text in texts for words in ENGLISH.findall(unescape(text).replace(HOSTILE, ""))}


class Browser(TestClient):
    """A client that reads English, and posts a form with the token of the page that has it."""

    def __init__(self, app, **headers):
        super().__init__(app, headers={"accept-language": "en", **headers})

    def submit(self, page, path=None, files=None, headers=None, **fields):
        token = re.search(r'name="token" value="(.+?)"', self.get(page).text)[1]
        return self.post(path or page, data=fields | {"token": token}, files=files, headers=headers)

    def links(self, path):
        """Of the page's own content."""
        main = self.get(path).text.partition("<main>")[2]
        return [href.replace("&amp;", "&") for href in re.findall(r'href="([^"]+)"', main)]


def again(browser, answer, query="", **changes):
    """Press a link of a form's answer, which posts the form again."""
    form = answer.text.partition('<form id="again"')[2].partition("</form>")[0]
    fields = {}
    for name, value in re.findall(r'type="hidden" name="(.+?)" value="(.*?)"', form, re.DOTALL):
        fields.setdefault(name, []).append(unescape(value))
    return browser.post(answer.url.path + query, data=fields | changes, files={"none": ("", b"")})


def table(answer):
    assert answer.status_code == 200, answer.text
    return pd.read_csv(BytesIO(answer.content))


def main_of(answer):
    return unescape(answer.text.partition("<main>")[2].partition("</main>")[0])


def recommended(desk):
    """The last day's rows, of a desk that has no command to export them."""
    rows = load_product(desk.home, "valuations", DAYS[-1])
    return rows.query("method == 'shch' and recommended").set_index("bond_code")
