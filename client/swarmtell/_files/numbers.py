"""Numbers as Fortran, C and their users print them."""

import re

NUMBER = re.compile(
    r"""[+-]?(?:
        # Fortran drops the letter from a three-digit exponent: 3.14-114.
        (?:[0-9]+\.[0-9]*|\.[0-9]+)[+-][0-9]{3}(?![0-9.])
      | (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[edq](?:[+-]?[0-9]+|(?<=[0-9].)[ ][0-9]{2}(?![0-9.])))?
      | (?:nan|inf(?:inity)?)(?![a-z])
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_EXPONENT = re.compile(r"(?<=[0-9.])(?:[edq] ?|(?=[+-]))", re.IGNORECASE)


def to_float(token: str) -> float:
    """The value of text that NUMBER has matched."""
    try:
        return float(token)
    except ValueError:
        return float(_EXPONENT.sub("e", token, count=1))


def split_numbers(word: str) -> list[float] | None:
    """The numbers of a word, several where fixed columns touch. None if it holds anything else."""
    numbers: list[float] = []
    position = 0
    while position < len(word):
        found = NUMBER.match(word, position)
        if not found or (numbers and word[position] not in "+-"):
            return None
        # Whole numbers joined by dashes are a date or a range.
        if "." not in word and found.end() < len(word):
            return None
        numbers.append(to_float(found[0]))
        position = found.end()
    return numbers
