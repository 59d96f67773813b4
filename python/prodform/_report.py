"""The answer of `solve`, `derive`, `verify` and `simulate`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _html
from ._errors import InvalidValueError, needs
from ._latex import display
from ._options import in_python
from ._result import Result
from ._symbolic import Formulas, to_sympy

if TYPE_CHECKING:
    import pandas

_TIMES = ("response_time", "residence_time", "time_to_exit")
_COLUMNS = ("population", "mean", "variance", "utilisation", "throughput", "visits", *_TIMES)


@dataclass(frozen=True)
class Finding:
    """A reason for the verdict, or a caveat on the numbers."""

    kind: str
    """A fixed word such as `passive-not-enabled`."""
    message: str
    """The finding in words."""
    component: str | None = None
    """The component concerned."""
    action: str | None = None
    """The action concerned."""
    state: str | None = None
    """The state of the component, written as in its marginal."""


@dataclass(frozen=True)
class Component:
    """The measures of a process, a station or a place, named as in the JSON report. A mean may be infinite."""

    mean: float | None = None
    """Of its first index, if it has one."""
    variance: float | None = None
    """Likewise."""
    utilisation: float | None = None
    """The probability that the index is positive, or the busy share of a station's servers."""
    throughput: float | None = None
    """Of a station: services completed per unit time."""
    response_time: float | None = None
    """Of a station: the mean time of one visit."""
    residence_time: float | None = None
    """Of a station: the mean time of all visits, per arrival or cycle."""
    time_to_exit: float | None = None
    """Of a station: the mean time from arriving there to leaving the network."""
    load: float | None = None
    """Of an unbounded component: what must be below 1."""
    shape: str | None = None
    """How the factor was found, such as `birth-death`."""
    factor: str | None = None
    """The factor, where it has a short form."""
    marginal: Mapping[str, float] = field(default_factory=dict, repr=False)
    """The probabilities of the states nearest zero."""
    tail: Mapping[str, float] = field(default_factory=dict, repr=False)
    """For each value of the index, the probability of a greater one."""
    classes: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict, repr=False)
    """Of a station: the measures of each class."""


def _known(kind: type[Finding | Component], data: Mapping[str, Any]) -> dict[str, Any]:
    return {own.name: data[own.name] for own in fields(kind) if own.name in data}


def findings(data: Mapping[str, Any]) -> list[Finding]:
    return [Finding(**_known(Finding, own | {"message": in_python(own["message"])})) for own in data["findings"]]


class Report(Result):
    """An answer, with what established it. The attributes are keys of the JSON report, and `to_dict` has all."""

    def __init__(self, data: dict[str, Any], text: str, latex: str) -> None:
        super().__init__(data, text)
        self._latex = latex
        self.verdict: str = data["verdict"]
        """`product-form`, `conditional`, `no-product-form`, `undecided` or `no-equilibrium`."""
        self.method: str = data["method"]
        """What established the verdict, and what produced the numbers."""
        self.answered: bool = data["answered"]
        """Whether there are numbers for every component, or formulas."""
        self.findings: list[Finding] = findings(data)
        """Reasons and caveats."""
        self.missing: list[str] = data.get("missing", [])
        """The parameters and functions without a value."""
        self.measures: Mapping[str, float | None] = data["measures"]
        """The named measures."""
        self.throughputs: Mapping[str, float] = data["throughputs"]
        """How often each action happens per unit time."""
        self.rates: Mapping[str, float] = data["rates"]
        """The reversed rate of each shared action."""
        self.populations: Mapping[str, float] = data.get("populations", {})
        """For a PEPA model, the mean number of components in each state."""
        self.free: Mapping[str, float] = data.get("free", {})
        """The values found for the free parameters."""
        self.system: Mapping[str, Any] | None = data.get("system")
        """For a network of stations, the measures of the whole."""
        self.accuracy: Mapping[str, Any] | None = data.get("accuracy")
        """Error estimates, if there are numbers."""
        self.verification: Mapping[str, Any] | None = data.get("verification")
        """From `Model.verify`: whether the check `passed`, and its `residual`."""
        self.simulation: Mapping[str, Any] | None = data.get("simulation")
        """From `Model.simulate`: the length of the run, and the `half_widths` of the intervals."""
        self.approximate: bool = bool(self.accuracy and self.accuracy["approximate"])
        """Whether the numbers are approximate or simulated. `accuracy` has their error."""

    @cached_property
    def components(self) -> Mapping[str, Component]:
        """The measures of each process, station or place."""
        return {name: Component(**_known(Component, own)) for name, own in self._data["components"].items()}

    def to_latex(self) -> str:
        """A LaTeX document, which has the derivation if the setting `explain` is on."""
        return self._latex

    def to_sympy(self) -> Formulas:
        """The formulas of a derivation, as SymPy expressions."""
        if "factors" not in self._data or not self.answered:
            raise InvalidValueError(self._refusal("formulas", "derive"))
        return to_sympy(self._data)

    def to_pandas(self, *, by_class: bool = False) -> pandas.DataFrame:
        """A row for each component, for each class at each station, or for each state of a PEPA model.

        The last column says whether the numbers are `approximate`. Simulated ones come with a `_half_width`.
        """
        with needs("pandas"):
            import pandas
        if not self.answered or "factors" in self._data:
            raise InvalidValueError(self._refusal("numbers", "solve"))
        if by_class and self.system is None:
            raise InvalidValueError("only a network of stations has classes")
        rows = _rows(self._data, by_class)
        widths = _rows(self.simulation["half_widths"], by_class) if self.simulation else {}
        columns = {}
        for key in _filled(rows):
            columns[key] = [own.get(key) for own in rows.values()]
            if widths:
                columns[f"{key}_half_width"] = [own.get(key) for own in widths.values()]
        index = pandas.MultiIndex.from_tuples(list(rows), names=[self._row_name, "class"][: 1 + by_class])
        frame = pandas.DataFrame(columns, index=index if by_class else index.get_level_values(0), dtype=float)
        return frame.assign(approximate=self.approximate)

    @property
    def _row_name(self) -> str:
        return "state" if self.populations else "component"

    def _refusal(self, wanted: str, question: str) -> str:
        if self.answered:
            why = f"{', '.join(self.missing)} must have values" if self.missing else f"`{question}` gives them"
        else:
            why = "; ".join([self.verdict, *(own.message for own in self.findings[:3])])
        return f"this report has no {wanted}: {why}"

    def _repr_latex_(self) -> str | None:
        return display(self._data)

    def _repr_html_(self) -> str | None:
        # A notebook prefers HTML to LaTeX.
        if self._repr_latex_() is not None:
            return None
        rows = _rows(self._data, by_class=False)
        columns = _filled(rows)
        has_more = any(key in self._data for key in ("verification", "simulation", "study", "free", "explanation"))
        if has_more or not self.answered or not columns or len(rows) > _html.MAX_ROWS:
            return super()._repr_html_()
        # The text begins with the verdict, the method, and how approximate the numbers are.
        return _html.block(
            _html.preformatted(self._text.partition("\n\n")[0]),
            *(_html.paragraph(f"{own.message} [{own.kind}]") for own in self.findings),
            _html.table([self._row_name, *columns], ([*name, *map(own.get, columns)] for name, own in rows.items())),
            _html.table(["measure", "value"], self.measures.items()) if self.measures else "",
            _html.details("The whole report", self._text),
        )


def _rows(data: Mapping[str, Any], by_class: bool) -> dict[tuple[str, ...], Mapping[str, Any]]:
    if "populations" in data:
        return {(state,): {"population": count} for state, count in data["populations"].items()}
    components = data["components"].items()
    if by_class:
        return {(name, kind): own for name, station in components for kind, own in station.get("classes", {}).items()}
    return {(name,): own for name, own in components}


def _filled(rows: Mapping[tuple[str, ...], Mapping[str, Any]]) -> list[str]:
    return [key for key in _COLUMNS if any(own.get(key) is not None for own in rows.values())]
