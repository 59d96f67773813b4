"""Python's numbers and names, as the model language writes them."""

import keyword
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import SupportsFloat, TypeAlias

from ._errors import InvalidValueError

Value: TypeAlias = SupportsFloat | str
"""An int, a float, a `Fraction`, a `Decimal`, a NumPy scalar, or a constant expression such as `"1/3"`."""
Axis: TypeAlias = Value | Iterable[Value]


def number_text(what: str, value: object) -> str:
    """A float is taken as the shortest decimal that rounds to it, in its own precision."""
    if isinstance(value, str):
        return str(value)
    if getattr(value, "shape", None) == () and hasattr(value, "__getitem__"):
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(f"{what} must be a number or a string, not {type(value).__name__}")
    if isinstance(value, numbers.Rational):
        return f"{value.numerator}/{value.denominator}".removesuffix("/1")
    text = float.__repr__(value) if isinstance(value, float) else str(value)
    if not text[-1].isdigit() or "NaN" in text:
        raise InvalidValueError(f"{what} must be finite, not {text}")
    return text


def whole_number(what: str, value: SupportsFloat) -> int:
    """Takes `1e6` as well as `1_000_000`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{what} must be a whole number, not {type(value).__name__}")
    if value < 0 or not value < 2**64 or value % 1:
        raise InvalidValueError(f"{what} must be a whole number, at least 0 and below 2^64, not {value}")
    return int(value) if isinstance(value, numbers.Integral) else int(float(value))


def axis_text(name: str, axis: object) -> str:
    if isinstance(axis, bytes | bytearray | Mapping):
        raise TypeError(f"the values of `{name}` must be numbers or strings, not {type(axis).__name__}")
    if isinstance(axis, str) or not isinstance(axis, Iterable) or getattr(axis, "shape", None) == ():
        return number_text(f"`{name}`", axis)
    # A pandas series would give its values as Python floats, which widens single precision.
    values = axis.to_numpy() if hasattr(axis, "to_numpy") else axis
    # One more than the library takes, so that it refuses an endless iterator.
    texts = [number_text(f"a value of `{name}`", value) for value, _ in zip(values, range(1_000_001), strict=False)]
    if not texts:
        raise InvalidValueError(f"`{name}` has no values")
    if any("," in text or ":" in text for text in texts):
        raise InvalidValueError(f"each value of `{name}` must be one number, without `,` or `:`")
    return ",".join(texts)


def named(mapping: Mapping[str, object] | None, keywords: Mapping[str, object]) -> dict[str, object]:
    """Joins the two ways to name parameters. As a keyword, `lambda_` stands for `lambda`."""
    if not isinstance(mapping, Mapping | None):
        raise TypeError(f"parameters are given as keywords or as a mapping, not as {type(mapping).__name__}")
    joined = dict(mapping or {})
    for name, value in keywords.items():
        parameter = name[:-1] if is_escaped(name) else name
        if parameter in joined:
            raise TypeError(f"`{parameter}` is given twice")
        joined[parameter] = value
    return joined


def is_escaped(name: str) -> bool:
    return name.endswith("_") and keyword.iskeyword(name[:-1])


def name_list(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
