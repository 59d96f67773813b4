"""The formulas of a derivation, as SymPy expressions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any

from ._errors import UnsupportedError, needs
from ._infix import Tree, parse

if TYPE_CHECKING:
    from sympy import Expr, Symbol
    from sympy.logic.boolalg import Boolean

_FUNCTIONS = {
    "sqrt": "sqrt",
    "exp": "exp",
    "log": "log",
    "abs": "Abs",
    "floor": "floor",
    "mod": "Mod",
    "min": "Min",
    "max": "Max",
    "factorial": "factorial",
}
_COMPARISONS = {"<": "Lt", "<=": "Le", "=": "Eq", "!=": "Ne", ">=": "Ge", ">": "Gt"}
_CONNECTIVES = {"and": "And", "or": "Or", "not": "Not"}


@dataclass(frozen=True)
class Formulas:
    """The result of `Report.to_sympy`. Symbols have no assumptions, so `expression.subs("mu", 2)` finds them."""

    rate_equations: dict[str, Expr]
    """For each action `a`, the right side of the equation for its reversed rate `x_a`."""
    closed_form: dict[str, Expr]
    """The reversed rates in parameters alone, where they have such a form."""
    reduced_form: dict[str, Expr]
    """The others, in parameters and defined names."""
    definitions: dict[Symbol, Expr]
    """Names that other formulas use, such as `rho_P`."""
    implicit_definitions: dict[Symbol, Expr]
    """Each name is the root between 0 and 1 of its formula."""
    conditions: list[Expr]
    """What must be zero for the product form to hold."""
    loads: list[Expr]
    """What must be below 1 for there to be an equilibrium."""
    stability: list[str]
    """The conditions for an equilibrium that have no formula, in words."""
    factors: dict[str, dict[str, Expr]]
    """For each component, its factor in each set of states."""
    means: dict[str, Expr]
    """For each component whose mean has a formula."""
    utilisations: dict[str, Expr]
    """Likewise."""
    throughputs: dict[str, Expr]
    """For each action whose throughput has a short formula."""

    def in_parameters(self, expression: Expr) -> Expr:
        """The expression with the definitions that it uses written out."""
        uses: dict[Symbol, set[Symbol]] = {}
        waiting = expression.free_symbols & self.definitions.keys()
        while waiting:
            name = waiting.pop()
            uses[name] = self.definitions[name].free_symbols & self.definitions.keys()
            waiting |= uses[name] - uses.keys()
        written: dict[Symbol, Expr] = {}
        try:
            for name in TopologicalSorter(uses).static_order():
                written[name] = self.definitions[name].xreplace(written)
        except CycleError:
            raise UnsupportedError("these definitions are unsolved equations, which refer to each other") from None
        return expression.xreplace(written)


def to_sympy(data: Mapping[str, Any]) -> Formulas:
    with needs("sympy"):
        import sympy

    def truth(tree: Tree) -> Boolean:
        """A number is true unless it is zero."""
        if tree.kind != "condition":
            return sympy.Ne(build(tree), 0)
        if tree.text in _CONNECTIVES:
            return getattr(sympy, _CONNECTIVES[tree.text])(*map(truth, tree.parts))
        return getattr(sympy, _COMPARISONS[tree.text])(*map(build, tree.parts))

    def build(tree: Tree) -> Expr:
        if tree.kind == "condition":
            return sympy.Piecewise((1, truth(tree)), (0, True))
        if (tree.kind, tree.text, len(tree.parts)) == ("call", "if", 3):
            condition, yes, no = tree.parts
            return sympy.Piecewise((build(yes), truth(condition)), (build(no), True))
        parts = [build(part) for part in tree.parts]
        match tree.kind:
            case "number":
                return sympy.Rational(*Fraction(tree.text).as_integer_ratio())
            case "name":
                return sympy.Symbol(tree.text)
            case "sum":
                return sympy.Add(*parts)
            case "negative":
                return -parts[0]
            case "product":
                return sympy.Mul(*parts)
            case "reciprocal":
                return 1 / parts[0]
            case "power":
                return parts[0] ** parts[1]
            case "call" if tree.text == "prod" and len(parts) == 4:
                return sympy.Product(parts[0], tuple(parts[1:]))
            case "call" if tree.text in _FUNCTIONS:
                return getattr(sympy, _FUNCTIONS[tree.text])(*parts)
            case "call":
                return sympy.Function(tree.text)(*parts)

    def read(formula: str) -> Expr:
        return build(parse(formula))

    def each(formulas: Mapping[str, str | None]) -> dict[str, Expr]:
        return {name: read(formula) for name, formula in formulas.items() if formula is not None}

    def by_symbol(formulas: Mapping[str, str]) -> dict[Symbol, Expr]:
        return {sympy.Symbol(name): read(formula) for name, formula in formulas.items()}

    factors = data["factors"].items()
    return Formulas(
        rate_equations=each(data["rate_equations"]),
        closed_form=each(data["closed_form"]),
        reduced_form=each(data["reduced_form"]),
        definitions=by_symbol(data["definitions"]),
        implicit_definitions=by_symbol(data["implicit_definitions"]),
        conditions=[read(formula) for formula in data["conditions"]],
        loads=[read(line.removesuffix(" < 1")) for line in data["stability"] if line.endswith(" < 1")],
        stability=[line for line in data["stability"] if not line.endswith(" < 1")],
        factors={name: each({part["states"]: part["formula"] for part in own["pieces"]}) for name, own in factors},
        means=each({name: own["mean"] for name, own in factors}),
        utilisations=each({name: own["utilisation"] for name, own in factors}),
        throughputs=each(data["throughput_formulas"]),
    )
