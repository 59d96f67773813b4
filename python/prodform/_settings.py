"""How strict, how large and how detailed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

from . import _native
from ._values import name_list, whole_number

Lumping = Literal["auto", "always", "never"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of a model, which `Model.with_settings` changes. `None` stands for the default."""

    tolerance: float | None = None
    """How far, relatively, two rates may differ and still meet a condition. The default is 1e-9."""
    states: int | None = None
    """How many states of each marginal to list: by default 20, in a drawing 5, and in a sweep none unless named."""
    max_states: int | None = None
    """The most states that the joint chain, or one component, may have. The default is two million."""
    explain: bool = False
    """Whether reports include the derivation step by step."""
    repairs: bool = True
    """Whether to look for repairs when a condition fails in a small model."""
    approximate: bool = False
    """Whether to accept a labelled approximation where there is no exact answer."""
    lump: Lumping = "auto"
    """When equivalent states of a PEPA component are merged."""
    free: Sequence[str] = ()
    """Parameters whose values `Model.solve` is to choose so that there is a product form."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "free", name_list(self.free))
        for name in ("states", "max_states"):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(f"`{name}`", count))
        for name in ("explain", "repairs", "approximate"):
            if getattr(self, name) not in (True, False):
                raise TypeError(f"`{name}` must be True or False")
        _native.check_settings(self)


class Changes(TypedDict, total=False):
    """The keywords of `Model.with_settings`."""

    tolerance: float | None
    states: int | None
    max_states: int | None
    explain: bool
    repairs: bool
    approximate: bool
    lump: Lumping
    free: Sequence[str]
