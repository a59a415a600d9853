"""Posting an alert to a group's robot in WeCom (企业微信), DingTalk (钉钉) or Feishu (飞书)."""

import base64
import hmac
import time
from typing import Any

from valuation_core.errors import BondvalError
from valuation_core.runtime.config import ChatRobot

_TIMEOUT_SECONDS = 10
_MAX_TEXT_BYTES = 2048  # WeCom's limit, which is the lowest of the three
_CUT_MARK = " …"


def post(robot: ChatRobot, text: str) -> None:
    """Raises `BondvalError` unless the service takes it. No error repeats the address, which holds the token."""
    import requests

    query, message = _request(robot, _shortened(text), time.time())
    try:
        response = requests.post(robot.url, params=query, json=message, timeout=_TIMEOUT_SECONDS, allow_redirects=False)
    except requests.RequestException as error:
        raise BondvalError(f"the {robot.service} webhook cannot be reached ({type(error).__name__})") from None
    try:
        answer = dict(response.json())
    except (ValueError, TypeError):
        raise BondvalError(f"the {robot.service} webhook answered {response.status_code}, and not as a robot") from None
    # All three answer a refusal with HTTP 200, and a code in the body.
    code = answer.get("errcode", answer.get("code"))
    if code != 0:
        raise BondvalError(f"{robot.service} refused the alert: {code} {answer.get('errmsg', answer.get('msg'))}")


def _request(robot: ChatRobot, text: str, now: float) -> tuple[dict[str, str], dict[str, Any]]:
    """What is added to the address's query, and the body."""
    if robot.service == "feishu":
        # Feishu reads <at> in a text as a mention, and an alert may quote a feed.
        message: dict[str, Any] = {"msg_type": "text", "content": {"text": text.replace("<", "＜")}}
        if robot.secret:
            seconds = str(int(now))
            message["timestamp"] = seconds
            message["sign"] = _signature(key=f"{seconds}\n{robot.secret}", text="")
        return {}, message
    query = {}
    if robot.service == "dingtalk" and robot.secret:
        milliseconds = str(int(now * 1000))
        query["timestamp"] = milliseconds
        query["sign"] = _signature(key=robot.secret, text=f"{milliseconds}\n{robot.secret}")
    return query, {"msgtype": "text", "text": {"content": text}}


def _signature(key: str, text: str) -> str:
    return base64.b64encode(hmac.digest(key.encode(), text.encode(), "sha256")).decode()


def _shortened(text: str) -> str:
    encoded = text.encode(errors="replace")
    if len(encoded) <= _MAX_TEXT_BYTES:
        return text
    room = _MAX_TEXT_BYTES - len(_CUT_MARK.encode())
    return encoded[:room].decode(errors="ignore") + _CUT_MARK
