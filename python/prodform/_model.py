"""A model, and the questions that it answers."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from . import _native
from ._errors import DefinitionError, InvalidValueError, ReadError
from ._executors import SweepJob, spread
from ._report import Report
from ._results import Drawing, Reversal, Sensitivities, Threshold
from ._settings import Changes, Settings
from ._sweep import Sweep
from ._values import Axis, Value, axis_text, is_escaped, name_list, named, number_text, whole_number

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from typing_extensions import Unpack

    from ._executors import DaskClient

Format = Literal["pf", "processes", "jmva", "pmif", "gpmif", "pnml", "pepa", "tra", "sta", "lab", "mtx"]

_MAX_FILE_BYTES = 1 << 30
_BLOCK_BYTES = 1 << 20
# How many states a study may name and a drawing shows, as on the command line.
_STUDY_STATES = 100
_DRAWN_STATES = 5


@dataclass(frozen=True)
class _Source:
    """All that reading needs, so that another machine can read the model again."""

    name: str
    content: bytes
    values: tuple[tuple[str, str], ...] = ()
    measures: tuple[tuple[str, str], ...] = ()


class Model:
    """A checked model, from `load`, `loads` or `network`. It never changes, can be shared by threads, and pickles.

    Parameters are given as keywords, as a mapping, or both. `lambda` is also `lambda_` or `λ`.
    """

    def __init__(self, source: _Source, settings: Settings) -> None:
        self._source, self._settings = source, settings
        self._native = _native.Model(source.name, source.content, source.values, source.measures)

    def __reduce__(self) -> tuple[type[Model], tuple[_Source, Settings]]:
        return Model, (self._source, self._settings)

    def __repr__(self) -> str:
        values = [name if value is None else f"{name}={value:.6g}" for name, value in self.parameters.items()]
        listed = ", ".join(values[:12] + ["..."] * (len(values) > 12))
        return f"<Model {self._source.name!r}{': ' * bool(values)}{listed}>"

    @property
    def parameters(self) -> dict[str, float | None]:
        """Every parameter, with its value if it has one."""
        return self._native.parameters()

    @property
    def settings(self) -> Settings:
        """The settings with which it answers."""
        return self._settings

    def with_values(self, values: Mapping[str, Value] | None = None, /, **parameters: Value) -> Model:
        """The model with these values in place of the parameters' definitions."""
        return _read(self._source, self._settings, values, parameters) if values is not None or parameters else self

    def with_measures(self, measures: Mapping[str, str] | None = None, /, **expressions: str) -> Model:
        """The model with more named measures, such as `busy="prob(P > 0 and Q > 0)"`."""
        added = {**(measures or {}), **expressions}
        return Model(replace(self._source, measures=(*self._source.measures, *added.items())), self._settings)

    def with_settings(self, **changes: Unpack[Changes]) -> Model:
        """The model with some of its `Settings` changed."""
        model = Model.__new__(Model)
        vars(model).update(vars(self), _settings=replace(self._settings, **changes))
        return model

    def solve(self, values: Mapping[str, Value] | None = None, /, **parameters: Value) -> Report:
        """The verdict, the product form and the measures. If parameters lack values, it is what `derive` gives."""
        return Report(*self.with_values(values, **parameters)._native.solve(self._settings))

    def derive(self, values: Mapping[str, Value] | None = None, /, **parameters: Value) -> Report:
        """The same in symbols. A parameter stays a symbol even if it has a value, unless it shapes the state space."""
        return Report(*self.with_values(values, **parameters)._native.derive(self._settings))

    def verify(self, values: Mapping[str, Value] | None = None, /, **parameters: Value) -> Report:
        """Like `solve`, and checks the product form against the balance equations of the joint chain."""
        return Report(*self.with_values(values, **parameters)._native.verify(self._settings))

    def reverse(self, values: Mapping[str, Value] | None = None, /, **parameters: Value) -> Reversal:
        """The reversed process as the text of a model, or the reasons why it cannot be given."""
        return Reversal(self.with_values(values, **parameters)._native.reverse(self._settings))

    def simulate(
        self,
        *,
        seed: int | None = None,
        events: float | None = None,
        time: float | None = None,
        warm_up: float | None = None,
        confidence: float | None = None,
    ) -> Report:
        """Estimates with confidence intervals, from a run of so many `events` or so much of the model's `time`.

        `warm_up` is a multiple of that length. The same seed gives the same report.
        """
        if events is not None and time is not None:
            raise InvalidValueError("give `events` or `time`, not both")
        seed = None if seed is None else whole_number("`seed`", seed)
        events = None if events is None else whole_number("`events`", events)
        return Report(*self._native.simulate(self._settings, seed, (events, time), warm_up, confidence))

    def convert(self, to: Format = "pf") -> str:
        """The text of the model in a format."""
        return self._native.convert(to)

    def draw(self, component: str | None = None) -> Drawing:
        """A picture of the model, or of the states of one component."""
        return Drawing(*self._native.draw(self._listing(_DRAWN_STATES), component))

    def sensitivity(self, measure: str) -> Sensitivities:
        """The derivative of a measure, such as `"P.mean"`, by each parameter."""
        return Sensitivities(*self._native.sensitivity(self._study_settings([measure]), measure))

    def find(
        self, parameter: str, target: tuple[str, float] | None = None, *, within: tuple[float, float] | None = None
    ) -> Threshold:
        """The value of a parameter at which the model saturates, or meets a target such as `("P.mean", 4)`."""
        settings = self._study_settings(target[:1] if target else ())
        return Threshold(*self._native.find(settings, parameter, target, within))

    def sweep(
        self,
        grid: Mapping[str, Axis] | None = None,
        /,
        *,
        measures: str | Iterable[str] | None = None,
        executor: Executor | DaskClient | None = None,
        parts: int | None = None,
        **axes: Axis,
    ) -> Sweep:
        """Solves the model for every combination of the values. The last parameter changes fastest.

        A parameter's values are an iterable, or a string `"from:to:count"`. `measures` keeps only those columns.
        With a `concurrent.futures` executor or a Dask client, the points are shared among `parts` tasks.
        """
        self._check_keywords(axes)
        texts = [(name, axis_text(name, axis)) for name, axis in named(grid, axes).items()]
        kept = None if measures is None else tuple(dict.fromkeys(name_list(measures)))
        job = SweepJob(self, self._study_settings(kept or ()), texts, kept)
        if executor is None and parts is not None:
            raise TypeError("`parts` needs an `executor`; a parameter of that name goes in the mapping")
        return Sweep(job.checked(job.run() if executor is None else spread(job, executor, parts)))

    def _study_settings(self, measures: Iterable[str]) -> Settings:
        return self._listing(_STUDY_STATES if any(".marginal." in name for name in measures) else 0)

    def _listing(self, states: int) -> Settings:
        """The settings with another default for `states`."""
        return replace(self._settings, states=states) if self._settings.states is None else self._settings

    def _check_keywords(self, keywords: Iterable[str]) -> None:
        for name in filter(is_escaped, keywords):
            if name in self.parameters:
                raise DefinitionError(f"`{name}` could also mean `{name[:-1]}` here; name the parameter in a mapping")


def _read(
    source: _Source, settings: Settings, values: Mapping[str, Value] | None, keywords: Mapping[str, Value]
) -> Model:
    added = {name: number_text(f"`{name}`", value) for name, value in named(values, keywords).items()}
    # Of two spellings of one name, the later counts.
    kept = [pair for pair in source.values if pair[0] not in added]
    model = Model(replace(source, values=(*kept, *added.items())), settings)
    model._check_keywords(keywords)
    return model


def loads(text: str, values: Mapping[str, Value] | None = None, /, **parameters: Value) -> Model:
    """Reads a model from text: the model language, or a format that is recognised by its content.

    Values given here are known while it is read, as the size of a family must be.
    """
    if not isinstance(text, str):
        raise TypeError(f"`loads` takes a string, not {type(text).__name__}; `load` reads a file")
    return _read(_Source("model", text.encode()), Settings(), values, parameters)


def load(path: str | os.PathLike[str], values: Mapping[str, Value] | None = None, /, **parameters: Value) -> Model:
    """Reads a model from a file, as `loads` does from text. The file is not needed afterwards."""
    name = os.fsencode(path).decode(errors="replace")
    content = bytearray()
    try:
        with open(path, "rb") as file:
            # The library refuses what is over its limit, so the rest need not be read.
            while len(content) <= _MAX_FILE_BYTES and (block := file.read(_BLOCK_BYTES)):
                content += block
    except OSError as error:
        raise ReadError(f"cannot read {name}: {error.strerror}") from error
    return _read(_Source(name, bytes(content)), Settings(), values, parameters)
