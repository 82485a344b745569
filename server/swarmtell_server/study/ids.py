"""A candidate's id is its sequence number above 24 check bits of its position.

After a rollback of the store or the re-creation of a study, a sequence number may stand for
another point. The check bits then differ, and the old id is unknown.
"""

import zlib
from collections.abc import Sequence

import numpy as np

from .space import Floats

CHECK_BYTES = 3
_CHECK_BITS = 8 * CHECK_BYTES
_CHECK_MASK = (1 << _CHECK_BITS) - 1
_SPREAD = 0x9E3779B1


def new_ids(salt: int, first_sequence: int, x: Floats) -> list[int]:
    rows = np.ascontiguousarray(x, "<f8")
    return [
        sequence << _CHECK_BITS | zlib.crc32(row, salt + sequence * _SPREAD) & _CHECK_MASK
        for sequence, row in enumerate(rows, first_sequence)
    ]


def sequence_of(candidate: int) -> int:
    """From 1, so that no candidate has the id 0."""
    return candidate >> _CHECK_BITS


def check_bytes(candidates: Sequence[int]) -> bytes:
    """The ledger's entries for these ids. With them, an old id can still be recognized."""
    words = np.array(candidates, "<u8").view(np.uint8).reshape(-1, 8)
    return words[:, :CHECK_BYTES].tobytes()
