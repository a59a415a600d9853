"""Settings from the environment."""

from dataclasses import replace

import pytest

from valuation_core.errors import InputError
from valuation_core.runtime.config import load_config


def test_only_the_given_mapping_is_read(tmp_path, monkeypatch):
    monkeypatch.setenv("BONDVAL_STORE", "s3://production")
    given = {
        "BONDVAL_HOME": "/elsewhere",
        "BONDVAL_MAIL_FROM": "",
        "BONDVAL_OBJECT_LOCK": "compliance",
        "BONDVAL_OPERATOR_EMAILS": "a@example.com, b@example.com",
        "BONDVAL_MAX_ATTACHMENT_MB": "0.5",
        "BONDVAL_INBOX": "read by the commands",
    }
    config = load_config(tmp_path, given)
    assert config.store == str(tmp_path / "store")
    assert config.home == tmp_path
    assert config.mail_from == "bondval@localhost"
    assert config.object_lock == "COMPLIANCE"
    assert config.operator_emails == ("a@example.com", "b@example.com")
    assert config.max_attachment_bytes == 500_000
    assert replace(config, store="other").operator_emails == config.operator_emails


@pytest.mark.parametrize("name", ["MAX_ATTACHMENT_MB", "RETENTION_YEARS", "OBJECT_LOCK", "WECOM_WEBHOOK"])
def test_a_bad_variable_is_named_and_its_value_is_not_shown(tmp_path, name):
    with pytest.raises(InputError, match=f"BONDVAL_{name}: ") as refusal:
        load_config(tmp_path, {f"BONDVAL_{name}": "a-token"})
    assert "a-token" not in str(refusal.value)
