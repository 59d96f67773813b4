"""The table that a sweep gives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import _html, _native
from ._errors import InvalidValueError, needs
from ._options import in_python
from ._result import Result
from ._results import Drawing

if TYPE_CHECKING:
    import pandas

_MAX_COLUMNS = 8


class Sweep(Result):
    """The result of `Model.sweep`: a row for each point. `sweep["P.mean"]` is the column of a measure or parameter."""

    def __init__(self, data: dict[str, Any]) -> None:
        super().__init__(data)
        self.parameters: list[str] = data["parameters"]
        """The names of the parameters that vary."""
        self.measures: list[str] = data["measures"]
        """The names of the measures."""

    @property
    def verdicts(self) -> list[str]:
        """For each point its verdict, or `invalid` if the model is so with those values."""
        return [row["verdict"] or "invalid" for row in self._data["rows"]]

    @property
    def approximate(self) -> list[bool]:
        """For each point, whether its numbers are approximate."""
        return [row["approximate"] for row in self._data["rows"]]

    @property
    def notes(self) -> list[str | None]:
        """For each point, why it has no numbers, or how approximate they are."""
        return [row["note"] and in_python(row["note"]) for row in self._data["rows"]]

    def __len__(self) -> int:
        return len(self._data["rows"])

    def __getitem__(self, name: str) -> list[float | None]:
        for kind in ("parameters", "measures"):
            if name in self._data[kind]:
                at = self._data[kind].index(name)
                return [row[kind][at] for row in self._data["rows"]]
        raise KeyError(f"{name!r} is not among {', '.join((self.parameters + self.measures)[:12])}")

    # Indexing is by name, so Python must not iterate with it.
    __iter__ = None

    def select(self, *measures: str) -> Sweep:
        """The sweep with only these measures, in this order."""
        return Sweep(_native.join([self._data], measures))

    def plot(self, *measures: str) -> Drawing:
        """These measures, or else the main ones, against the first parameter."""
        return Drawing(_native.sweep_svg((self.select(*measures) if measures else self)._data))

    def to_csv(self) -> str:
        """The table as the command line writes it."""
        return _native.sweep_csv(self._data)

    def to_pandas(self) -> pandas.DataFrame:
        """The parameters, `verdict`, the measures, `approximate` and `note`. A missing number is NaN."""
        with needs("pandas"):
            import pandas
        labels: dict[str, list[Any]] = {"verdict": self.verdicts, "approximate": self.approximate, "note": self.notes}
        if taken := labels.keys() & {*self.parameters, *self.measures}:
            raise InvalidValueError(f"the table has a column `{min(taken)}` of its own; rename that in the model")
        numbers = [[*row["parameters"], *row["measures"]] for row in self._data["rows"]]
        frame = pandas.DataFrame(numbers, columns=self.parameters + self.measures, dtype=float)
        frame.insert(len(self.parameters), "verdict", labels.pop("verdict"))
        return frame.assign(**labels)

    def _excerpt(self) -> tuple[Sweep, str]:
        """The ends of the table with its main measures, and a line that says what the whole holds."""
        rows, half = self._data["rows"], _html.MAX_ROWS // 2
        ends = Sweep({**self._data, "rows": rows[:half] + rows[-half:] if len(rows) > 2 * half else rows})
        if len(self.measures) > _MAX_COLUMNS:
            main = [name for name in self.measures if "." not in name or name.endswith((".mean", ".population"))]
            ends = ends.select(*(main or self.measures)[:_MAX_COLUMNS])
        summary = f"{len(ends)} of {len(self)} points, {len(ends.measures)} of {len(self.measures)} measures"
        approximate = sum(self.approximate)
        return ends, summary + f"; {approximate} of all the points are approximate" * bool(approximate)

    def __repr__(self) -> str:
        ends, summary = self._excerpt()
        return f"{in_python(_native.sweep_text(ends._data))}[{summary}]"

    def _repr_html_(self) -> str:
        ends, summary = self._excerpt()
        rows = zip(ends._data["rows"], ends.verdicts, ends.notes, strict=True)
        cells = ([*row["parameters"], verdict, *row["measures"], note] for row, verdict, note in rows)
        heading = [*ends.parameters, "verdict", *ends.measures, "note"]
        return _html.block(_html.table(heading, cells), _html.paragraph(summary))
