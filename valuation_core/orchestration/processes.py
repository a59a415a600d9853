"""Ports for the servers that we start, and stopping them."""

import os
import signal
import socket
import subprocess
import time
from contextlib import suppress

import psutil

from valuation_core.errors import InputError

HOST = "127.0.0.1"

_STOP_SECONDS = 8


def require_free_port(port: int, host: str = HOST) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror}); choose another with --port") from error


def free_port(preferred: int = 0) -> int:
    try:
        with socket.create_server((HOST, preferred)) as server:
            return server.getsockname()[1]
    except OSError:
        return free_port()


def stop_family(process: subprocess.Popen[bytes]) -> None:
    """End the process and all its descendants: tasks leave the process group, and orphans stay in it."""
    family = []
    if process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    for number in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, number)
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(number)
        deadline = time.monotonic() + _STOP_SECONDS
        while any(map(_alive, family)) and time.monotonic() < deadline:
            time.sleep(0.1)
    process.wait()


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
