"""The swarm's arrays, cut into pages so that a commit writes only the pages that differ."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .encoding import encode_json

_SHAPES = "swarm"


class SwarmPages:
    def __init__(self, is_async: bool) -> None:
        # A generation changes nearly everything, and a single result a few rows. Both sizes sit
        # just under a power of two, which allocators round up to.
        self._page_bytes = 4_000 if is_async else 65_000
        self._pages: dict[str, list[bytes]] = {}
        self._shapes: dict[str, tuple[str, tuple[int, ...]]] = {}

    def read(self, fields: Mapping[str, bytes]) -> dict[str, NDArray[Any]]:
        layout = json.loads(fields[_SHAPES])
        self._page_bytes = layout["page_bytes"]
        arrays = {}
        for name, (dtype, shape) in layout["arrays"].items():
            count = math.ceil(math.prod(shape) * np.dtype(dtype).itemsize / self._page_bytes)
            pages = [fields[_field(name, number)] for number in range(count)]
            self._pages[name], self._shapes[name] = pages, (dtype, tuple(shape))
            arrays[name] = np.frombuffer(bytearray().join(pages), dtype).reshape(shape)
        return arrays

    def changes(self, arrays: Mapping[str, NDArray[Any]]) -> dict[str, bytes | None]:
        """The fields to write, or with None to delete, since the last call or the read."""
        changed: dict[str, bytes | None] = {}
        shapes, pages, size = {}, {}, self._page_bytes
        for name, array in arrays.items():
            little = array.astype(array.dtype.newbyteorder("<"), copy=False)
            shapes[name] = (little.dtype.str, array.shape)
            content, old = little.tobytes(), self._pages.get(name, [])
            pages[name] = [content[start : start + size] for start in range(0, len(content), size)]
            for number, page in enumerate(pages[name]):
                if number >= len(old) or page != old[number]:
                    changed[_field(name, number)] = page
        if shapes != self._shapes:
            changed[_SHAPES] = encode_json({"page_bytes": size, "arrays": shapes})
            for name, old in self._pages.items():
                for number in range(len(pages.get(name, [])), len(old)):
                    changed[_field(name, number)] = None
        self._pages, self._shapes = pages, shapes
        return changed


def _field(array: str, page: int) -> str:
    return f"swarm/{array}/{page}"
