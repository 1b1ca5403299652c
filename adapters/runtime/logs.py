"""Logs on standard error: one line a record, whatever text a message quotes."""

import json
import logging
import time
from datetime import UTC, datetime

from adapters.basics.text import printable

log = logging.getLogger("dline")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), super().format(record)
        if self._as_json:
            return json.dumps({"time": moment, "level": level, "message": message})
        return f"{moment} {level:<7} {printable(message)}"


def start_logging(log_format: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(log_format == "json"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    log.setLevel(level.upper())
    # The client library's complaints are reported by its adapter, with their cause.
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)


class Throttle:
    """Logs each kind of trouble at most once an interval, and says how often it held back."""

    def __init__(self, interval_seconds: float = 10.0) -> None:
        self._interval_seconds = interval_seconds
        self._quiet_until: dict[str, float] = {}
        self._held_back: dict[str, int] = {}

    def log(self, kind: str, message: str, level: int = logging.WARNING) -> None:
        now = time.monotonic()
        if now < self._quiet_until.get(kind, now):
            self._held_back[kind] = self._held_back.get(kind, 0) + 1
            return
        self._quiet_until[kind] = now + self._interval_seconds
        held_back = self._held_back.pop(kind, 0)
        log.log(level, "%s%s", message, f" (and {held_back} more like it)" if held_back else "")
