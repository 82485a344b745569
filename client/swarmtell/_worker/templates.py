"""Fills {{name}} and {{name:FORMAT}} in a template, and leaves every other byte as it is."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from swarmtell._columns import Variable
from swarmtell._errors import InvalidInputError, suggestion
from swarmtell._files.numbers import NUMBER, to_float
from swarmtell._files.text import UNDECODED, wide_codec
from swarmtell._worker.formats import FormatError, written

_log = logging.getLogger("swarmtell")
_PLACEHOLDER = re.compile(
    r"""\{\{[ \t]*(?:
        "(?P<literal>[^"\r\n]*)"[ \t]*
      | (?P<name>[^{}:\r\n]+)(?::(?P<form>[^{}\r\n]*))?
    )\}\}
    | \{\{[ \t]*(?P<unclosed>[^{}:\s]+)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Field:
    name: str
    form: str
    line: int


class Template:
    """Text with placeholders, checked against the variables and the ends of their ranges."""

    def __init__(self, source: str, text: str, variables: Sequence[Variable]) -> None:
        self._source = source
        self._parts: list[str | Field] = []
        by_name = {variable.name: variable for variable in variables}
        position, line = 0, 1
        for found in _PLACEHOLDER.finditer(text):
            self._parts.append(text[position : found.start()])
            line += text.count("\n", position, found.start())
            position = found.end()
            self._parts.append(self._part(found, line, by_name))
        self._parts.append(text[position:])
        self.fields = [part for part in self._parts if isinstance(part, Field)]

    def fill(self, params: Mapping[str, Any]) -> str:
        return "".join(
            part if isinstance(part, str) else self._written(part, params[part.name])
            for part in self._parts
        )

    def _part(self, found: re.Match[str], line: int, known: Mapping[str, Variable]) -> str | Field:
        if found["literal"] is not None:
            return found["literal"]
        place = f"{self._source}, line {line}"
        if found["unclosed"] in known:
            raise InvalidInputError(f"{place}: {found[0]} is not closed: end it with }}}}")
        if found["unclosed"]:
            return found[0]
        field = Field(found["name"].strip(), (found["form"] or "").strip(), line)
        if field.name not in known:
            raise InvalidInputError(
                f"{place}: {found[0][:60]} names no variable: {suggestion(field.name, known)} "
                '(for the braces themselves, write {{"{{"}})'
            )
        samples = {value: self._written(field, value) for value in _extremes(known[field.name])}
        if lost := [value for value, text in samples.items() if _is_coarse(value, text.strip())]:
            _log.warning(
                "Warning: %s: %s writes %s as %s: give it more digits, or use fitN",
                *(place, found[0], lost[0], samples[lost[0]].strip()),
            )
        return field

    def _written(self, field: Field, value: Any) -> str:
        try:
            return written(value, field.form)
        except FormatError as error:
            raise InvalidInputError(
                f"{self._source}, line {field.line}: {{{{{field.name}:{field.form}}}}}: {error}"
            ) from None


class FileTemplate:
    """A template in its file's own encoding."""

    def __init__(self, source: str, content: bytes, variables: Sequence[Variable]) -> None:
        self._codec = wide_codec(content) or "utf-8"
        # Latin-1 carries the bytes of any code page through unchanged.
        if self._codec == "utf-8" and UNDECODED.search(content.decode(errors="surrogateescape")):
            self._codec = "latin-1"
        try:
            text = content.decode(self._codec, "surrogatepass")
        except UnicodeError as error:
            raise InvalidInputError(f"{source} is cut short or damaged ({error})") from None
        self.text = Template(source, text, variables)
        used = {field.name for field in self.text.fields}
        choices = [choice for each in variables if each.name in used for choice in each.choices]
        if self._codec == "latin-1" and (foreign := [c for c in choices if not c.isascii()]):
            raise InvalidInputError(
                f"{source} is in an unknown code page, so the choice {foreign[0]!r} cannot be "
                "written into it: save it as UTF-8, or spell the choice in ASCII"
            )

    def fill(self, params: Mapping[str, Any]) -> bytes:
        return self.text.fill(params).encode(self._codec, "surrogatepass")


def _is_coarse(value: Any, text: str) -> bool:
    """Whether the program would get a number that is 1% off, or more."""
    if not isinstance(value, float) or not NUMBER.fullmatch(text):
        return False
    return not math.isclose(to_float(text), value, rel_tol=0.01)


def _extremes(variable: Variable) -> Sequence[Any]:
    ends = [variable._typed(float(end)) for end in (variable.low, variable.high)]
    return variable.choices or variable.values or ends
