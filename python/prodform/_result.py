"""What all results have in common."""

import math
from typing import Any

from . import _html
from ._options import in_python


class Result:
    """Holds plain data in the layout of the JSON report, but with infinities kept. So it pickles as it is."""

    def __init__(self, data: dict[str, Any], text: str = "") -> None:
        self._data, self._text = data, in_python(text)

    def to_dict(self) -> dict[str, Any]:
        """Exactly the JSON report, in which an infinite number is `None`."""
        return {key: _as_json(value) for key, value in self._data.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and type(other) is type(self) and _same(self._data, other._data)

    def __repr__(self) -> str:
        return self._text.rstrip("\n")

    def _repr_html_(self) -> str | None:
        return _html.block(_html.preformatted(repr(self)))


def _as_json(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _as_json(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(own) for own in value]
    return value


def _same(left: object, right: object) -> bool:
    """Equality, except that NaN equals itself."""
    if left == right:
        return True
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and all(map(_same, left, right))
    return left != left and right != right
