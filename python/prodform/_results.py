"""The smaller results."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._errors import InvalidValueError, needs
from ._options import in_python
from ._report import Finding, findings
from ._result import Result

if TYPE_CHECKING:
    import pandas


class Reversal(Result):
    """The result of `Model.reverse`."""

    def __init__(self, data: dict[str, Any]) -> None:
        super().__init__(data)
        self.text: str | None = data["model"]
        """The reversed model, for `loads`, if there is one."""
        self.findings: list[Finding] = findings(data)
        """Why there is none."""

    def __repr__(self) -> str:
        reasons = (f"\n  - {own.message} [{own.kind}]" for own in self.findings)
        return self.text or "The theorems give no reversed process for this model:" + "".join(reasons)


class Sensitivities(Result):
    """The result of `Model.sensitivity`. The most influential parameter comes first."""

    def __init__(self, data: dict[str, Any], text: str) -> None:
        super().__init__(data, text)
        self.measure: str = data["measure"]
        """The name of the measure."""
        self.value: float | None = data["value"]
        """The measure's value, if the model has an answer."""
        self.note: str | None = data["note"] and in_python(data["note"])
        """Why it has none, or how approximate it is."""
        self.derivatives: dict[str, float | None] = self._column("derivative")
        """For a whole number such as a capacity, it is the change when that grows by one."""
        self.elasticities: dict[str, float | None] = self._column("elasticity")
        """The percentage by which the measure changes for one per cent of each parameter."""

    def _column(self, key: str) -> dict[str, float | None]:
        return {name: own[key] for name, own in self._data["parameters"].items()}

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each parameter: `value`, `derivative`, `elasticity`, `error` and `note`."""
        with needs("pandas"):
            import pandas
        if self.value is None:
            raise InvalidValueError(f"`{self.measure}` has no value{f': {self.note}' if self.note else ''}")
        index = pandas.Index(list(self.derivatives), name="parameter")
        numbers = {key: list(self._column(key).values()) for key in ("value", "derivative", "elasticity", "error")}
        notes = ["; ".join(filter(None, [self.note, own["note"]])) or None for own in self._data["parameters"].values()]
        return pandas.DataFrame(numbers, index=index, dtype=float).assign(note=pandas.Series(notes, index=index))


class Threshold(Result):
    """The result of `Model.find`."""

    def __init__(self, data: dict[str, Any], text: str) -> None:
        super().__init__(data, text)
        self.parameter: str = data["parameter"]
        """The name of the parameter."""
        self.value: float | None = data["value"]
        """The value found, if any."""
        self.between: tuple[float, float] | None = data["between"]
        """Two values that were solved and lie on different sides."""
        self.message: str = data["message"]
        """The outcome in words, with any caveat."""


@dataclass(frozen=True)
class Drawing:
    """A picture, which a notebook shows."""

    _svg: str = field(repr=False)
    _dot: str | None = field(default=None, repr=False)

    def to_svg(self) -> str:
        """The picture as an `svg` element."""
        return self._svg

    def to_dot(self) -> str:
        """The picture in Graphviz's language. A plot has no such form."""
        if self._dot is None:
            raise InvalidValueError("a plot can be written only as SVG")
        return self._dot

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file whose name ends in `.svg`, `.dot` or `.gv`."""
        write = {".svg": self.to_svg, ".dot": self.to_dot, ".gv": self.to_dot}.get(Path(path).suffix.lower())
        if write is None:
            raise InvalidValueError("the name of the file must end in .svg, .dot or .gv")
        Path(path).write_text(write(), encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self._svg
