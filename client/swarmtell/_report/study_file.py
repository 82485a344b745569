"""Writes a spec as a study file, with one line for each variable and constraint."""

import json
import re
from collections.abc import Mapping
from typing import Any


def study_file(name: str, spec: Mapping[str, Any]) -> str:
    tables = {key: value for key, value in spec.items() if isinstance(value, Mapping)}
    top = {"name": name} | {key: value for key, value in spec.items() if key not in tables}
    lines = _pairs(top)
    for key, table in tables.items():
        if table:
            lines += ["", f"[{key}]", *_pairs(table)]
    return "\n".join(lines) + "\n"


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
    ]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        # JSON's escapes are TOML's too. What a page would not show is escaped as well.
        quoted = json.dumps(value, ensure_ascii=False)
        return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)
    return str(value).lower()
