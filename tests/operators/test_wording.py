import pytest

from valuation_core.web.console.wording import for_page


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("there is no override 9; see `bondval overrides list`", "there is no override 9"),
        ("to act sooner, give a reason with --short-notice", "to act sooner, give a reason with “short notice”"),
        ("No space left on device: '/srv/home/outbox/a.eml'", "No space left on device: 'a.eml'"),
        ("2024-03-05/prices.csv, row 3: 0.07680000000000575", "2024-03-05/prices.csv, row 3: 0.0768"),
        ("webhook:https://fund.example.com: it answered 503", "webhook:https://fund.example.com: it answered 503"),
        ("USD/CNY is n/a, and bondval keeps it", "USD/CNY is n/a, and bondval keeps it"),
    ],
)
def test_a_message_for_a_terminal_is_reworded_for_a_page(message, shown):
    assert for_page(message) == shown
