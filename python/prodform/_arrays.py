"""Checks the arrays of a network, and writes their entries exactly."""

import math
import re
from fractions import Fraction
from typing import Any

import numpy
from numpy.typing import NDArray

from ._errors import InvalidValueError
from ._values import number_text

Entries = dict[int, str]
"""The entries other than zero, by their position in the flattened array."""
Routes = dict[int, list[tuple[int, str]]]
"""For each stop, the next ones with their probabilities. An empty one takes what the others leave."""

# None of these can end a statement or start a comment.
_FORMULA = re.compile(r"(?!.*//)[\w .,+\-*/^()\[\]]+")
# A row of probabilities whose sum is within so many roundings of 1 is meant to be 1.
_ROUNDINGS = 64
_MAX_SLACK = 1e-6


def array(name: str, given: object) -> NDArray[Any]:
    if hasattr(given, "toarray"):
        given = given.toarray()
    if numpy.ma.is_masked(given):
        raise InvalidValueError(f"`{name}` has masked entries")
    try:
        found = numpy.asarray(given)
    except ValueError:
        raise InvalidValueError(f"the rows of `{name}` differ in length") from None
    # NumPy makes strings of all entries if one is a string.
    return numpy.asarray(given, dtype=object) if found.dtype.kind == "U" else found


def _place(name: str, position: int, shape: tuple[int, ...]) -> str:
    return f"`{name}[{', '.join(map(str, numpy.unravel_index(position, shape)))}]`" if shape else f"`{name}`"


def _entry(place: str, value: object, whole: bool) -> str:
    text = number_text(place, value)
    if isinstance(value, str):
        if not _FORMULA.fullmatch(text):
            raise InvalidValueError(f"{place} must be a number or a formula, not {text!r}")
        return f"({text})"
    number = Fraction(text)
    if number < 0 or (whole and number.denominator != 1):
        raise InvalidValueError(f"{place} must be a {'whole ' * whole}number, at least 0, not {text}")
    return str(number) if whole or not number else text


def entries(name: str, given: object, shape: tuple[int, ...], whole: bool = False) -> Entries:
    found = array(name, given)
    is_one_class = {found.shape, shape} == {(), (1,)} or (1, *found.shape) == shape
    if found.shape != shape and not is_one_class:
        wanted = f"have the shape {shape}" if shape else "be one number"
        raise InvalidValueError(f"`{name}` must {wanted}, but has the shape {found.shape}")
    texts = (_entry(_place(name, at, found.shape), value, whole) for at, value in enumerate(found.flat))
    return {at: text for at, text in enumerate(texts) if text != "0"}


def servers(given: object, size: int) -> list[str | None]:
    """`None` stands for infinitely many."""
    found = array("servers", given)
    if found.shape not in ((), (size,)):
        raise InvalidValueError(f"`servers` must be one number or have the shape {(size,)}, not {found.shape}")
    counts = []
    for at, value in enumerate(found.flat):
        place = _place("servers", at, found.shape)
        counts.append(None if value == math.inf else _entry(place, value, whole=True))
        if counts[-1] == "0":
            raise InvalidValueError(f"{place} must be at least 1")
    return counts if found.shape else counts * size


def routes(given: object, count: int, size: int) -> Routes:
    found = array("routing", given)
    shapes = [(size, size), (count, size, size), (count, size, count, size)]
    if found.shape not in shapes:
        wanted = " or ".join(map(str, shapes if count > 1 else shapes[:1]))
        raise InvalidValueError(f"`routing` must have the shape {wanted}, not {found.shape}")
    if found.dtype.kind == "b":
        found = found.astype(int)
    rows = found.reshape(-1, count * size if found.ndim == 4 else size)
    shares = [_shares(row, at, found.shape) for at, row in enumerate(rows)]
    if found.ndim == 4 or count == 1:
        return dict(enumerate(shares))
    return {
        stop: [(stop - stop % size + target, share) for target, share in shares[stop % len(shares)]]
        for stop in range(count * size)
    }


def _shares(row: NDArray[Any], number: int, shape: tuple[int, ...]) -> list[tuple[int, str]]:
    targets: list[int] = numpy.flatnonzero(row != 0).tolist()
    values = row[targets]

    def place(at: int) -> str:
        return _place("routing", number * len(row) + targets[at], shape)

    total: float | Fraction
    if values.dtype == float and numpy.all((values > 0) & (values <= 1)):
        texts = list(map(repr, values.tolist()))
        total, slack = math.fsum(values.tolist()), _slack(1.0)
    else:
        texts = [_probability(place(at), value) for at, value in enumerate(values)]
        total, slack = sum(map(Fraction, texts), Fraction()), max(map(_slack, values), default=0.0)
    excess = float(total - 1)
    if excess > slack:
        origin = _place("routing", number, shape[:2] if len(shape) > 2 else shape[:1])
        raise InvalidValueError(f"the probabilities in {origin} add up to {float(total)}, which is more than 1")
    if abs(excess) <= slack:
        texts[int(numpy.argmax(values))] = ""
    return list(zip(targets, texts, strict=True))


def _probability(place: str, value: object) -> str:
    if isinstance(value, str):
        raise TypeError(f"{place} must be a number, not a string")
    return _entry(place, value, whole=False)


def _slack(value: object) -> float:
    if not isinstance(value, float | numpy.floating):
        return 0.0
    return min(_ROUNDINGS * float(numpy.finfo(type(value)).eps), _MAX_SLACK)
