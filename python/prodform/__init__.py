"""Decides whether a stochastic model has a product form, derives it, and computes performance measures.

Read a `Model` with `load` or `loads`, or build one from arrays with `network`, then ask it a question.
Bad input raises an `Error`. Every mathematical outcome, "there is no equilibrium" included, is a result.
"""

from . import _native
from ._errors import (
    DefinitionError,
    Error,
    InvalidValueError,
    LimitError,
    ParseError,
    ReadError,
    UnsupportedError,
)
from ._model import Model, load, loads
from ._network import network
from ._report import Component, Finding, Report
from ._results import Drawing, Reversal, Sensitivities, Threshold
from ._settings import Settings
from ._sweep import Sweep
from ._symbolic import Formulas

__version__: str = _native.VERSION

__all__ = [
    "Component",
    "DefinitionError",
    "Drawing",
    "Error",
    "Finding",
    "Formulas",
    "InvalidValueError",
    "LimitError",
    "Model",
    "ParseError",
    "ReadError",
    "Report",
    "Reversal",
    "Sensitivities",
    "Settings",
    "Sweep",
    "Threshold",
    "UnsupportedError",
    "load",
    "loads",
    "network",
]
