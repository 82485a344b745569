"""Moves NumPy arrays into repeated fields without a Python object for each number."""

from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from numpy.typing import NDArray

_LAYOUTS = {FieldDescriptor.TYPE_DOUBLE: "<f8", FieldDescriptor.TYPE_FIXED64: "<i8"}
_LENGTH_DELIMITED = 2
# Up to this many numbers, a list is quicker than a parse.
_SHORT = 48


def fill(message: Message, **fields: NDArray[Any]) -> None:
    """Append each array, flattened by rows, to the repeated field of that name."""
    for name, array in fields.items():
        if array.size <= _SHORT:
            getattr(message, name).extend(array.ravel().tolist())
            continue
        field = message.DESCRIPTOR.fields_by_name[name]
        if field.type not in _LAYOUTS:
            getattr(message, name).extend(array.ravel().tolist())
            continue
        # On the wire, a packed fixed-width field is its little-endian bytes.
        payload = np.ascontiguousarray(array, _LAYOUTS[field.type]).tobytes()
        tag = _varint(field.number << 3 | _LENGTH_DELIMITED)
        message.MergeFromString(tag + _varint(len(payload)) + payload)


def _varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)
