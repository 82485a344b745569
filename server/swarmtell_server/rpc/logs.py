"""The server's log on standard error: one line for each event, as text or as JSON."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

_TEXT_CHARACTERS = 200


def start_logging(form: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if form == "json" else _Text())
    # Libraries stay at warnings: what they say below that may hold a command's arguments.
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("swarmtell_server").setLevel(level.upper())
    logging.captureWarnings(True)


def facts(**named: Any) -> dict[str, Any]:
    """For a logger's `extra`. They become the keys of a JSON line."""
    return {
        "facts": {
            key: value[:_TEXT_CHARACTERS] if isinstance(value, str) else value
            for key, value in named.items()
            if value is not None
        }
    }


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        event = {"time": _time(record), "level": record.levelname.lower()}
        event |= {"message": record.getMessage(), **getattr(record, "facts", {})}
        if record.exc_info:
            event["traceback"] = self.formatException(record.exc_info)
        return json.dumps(event)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        words = [_time(record), record.levelname, record.getMessage()]
        for key, value in getattr(record, "facts", {}).items():
            words.append(f"{key}={json.dumps(value, ensure_ascii=False)}")
        # Users' text can neither start a line of its own nor steer a terminal.
        line = "".join(
            letter if letter.isprintable() else ascii(letter)[1:-1] for letter in " ".join(words)
        )
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
