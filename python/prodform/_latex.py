"""A derivation as one display of mathematics, for notebooks."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ._errors import UnsupportedError
from ._infix import Tree, parse

_GREEK = frozenset(
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split()
)
# MathJax, KaTeX and TeX disagree on how to escape anything else.
_SAFE = re.compile(r"[\w ,.:()'*/+<>=-]*")
_MAX_LINES = 60
_MAX_FORMULA = 400


def display(data: Mapping[str, Any]) -> str | None:
    """`None` if the report has caveats in words, or its formulas are too long or unsafe to typeset."""
    has_prose = any(data.get(key) for key in ("findings", "repairs", "explanation", "study"))
    if "factors" not in data or not data["answered"] or has_prose or len(data["factors"]) > _MAX_LINES:
        return None
    try:
        lines = list(_lines(data))
    except UnsupportedError:
        return None
    return r"$\displaystyle\begin{aligned}" + r" \\ ".join(f"&{line}" for line in lines) + r"\end{aligned}$"


def _lines(data: Mapping[str, Any]) -> Iterator[str]:
    def equations(formulas: Mapping[str, str], prefix: str = "") -> list[str]:
        return [f"{_name(prefix + name)} = {_formula(formula)}" for name, formula in formulas.items()]

    factors = data["factors"].items()
    sections = {
        "Without values": [", ".join(map(_name, data["missing"]))] if "missing" in data else [],
        "Conditions": [f"{_formula(formula)} = 0" for formula in data["conditions"]],
        "Rate equations": equations(data["rate_equations"], "x_"),
        "Solution": equations(data["closed_form"] | data["reduced_form"], "x_"),
        "Product form": [_formula(data["product_form"])] if data["product_form"] else [],
        "Factors": [
            rf"{_name(f'pi_{name}')} = {_formula(piece['formula'])} \quad {_text(piece['states'])}"
            for name, own in factors
            for piece in own["pieces"]
        ],
        "Definitions": equations(data["definitions"])
        + [
            rf"{_formula(formula)} = 0, \quad 0 < {_name(name)} < 1"
            for name, formula in data["implicit_definitions"].items()
        ],
        "Stability": [
            f"{_formula(line.removesuffix(' < 1'))} < 1" if line.endswith(" < 1") else _text(line)
            for line in data["stability"]
        ],
        "Means": [rf"\mathrm{{E}}[{_name(name)}] = {_formula(own['mean'])}" for name, own in factors if own["mean"]],
    }
    _require(sum(map(len, sections.values())) <= _MAX_LINES)
    yield _text(f"Verdict: {data['verdict']} ({data['method']})")
    for title, lines in sections.items():
        if lines:
            yield rf"\textbf{{{title}}}"
            yield from (rf"\quad {line}" for line in lines)


def _require(holds: object) -> None:
    if not holds:
        raise UnsupportedError("this is better shown as text")


def _text(text: str) -> str:
    _require(_SAFE.fullmatch(text))
    symbols = {"_": r"\_", ">=": r"\ge ", "<=": r"\le ", "<": " < ", ">": " > "}
    return "".join(symbols.get(part, rf"\text{{{part}}}") for part in re.split(r"(_|[<>]=?)", text) if part)


def _name(name: str) -> str:
    """`lambda12` is a letter with a subscript, and so is `x_a`."""

    def word(text: str) -> str:
        return rf"\{text} " if text in _GREEK else text if re.fullmatch(r"[A-Za-z]|[0-9]+", text) else _text(text)

    found = re.fullmatch(r"([^\d_]+)(?:_(\w+)|(\d\w*))", name)
    if found is None or "__" in name or name.endswith("_"):
        return word(name)
    return f"{word(found[1])}_{{{','.join(map(word, (found[2] or found[3]).split('_')))}}}"


def _formula(formula: str) -> str:
    _require(len(formula) <= _MAX_FORMULA)
    return _math(parse(formula))


def _enclosed(tree: Tree, unless: tuple[str, ...] = ("number", "name", "call", "power", "product")) -> str:
    return _math(tree) if tree.kind in unless else rf"\left({_math(tree)}\right)"


def _product(factors: list[Tree]) -> str:
    if len(factors) == 1:
        return _math(factors[0])
    # A number needs a sign before it, or two of them would read as one.
    first, *others = map(_enclosed, factors)
    return first + "".join((r" \cdot " if text.lstrip("{")[0].isdigit() else r"\,") + text for text in others)


def _math(tree: Tree) -> str:
    _require(tree.kind != "condition")
    parts, simple = tree.parts, ("number", "name")
    match tree.kind, tree.text, len(parts):
        case "number", digits, _:
            return digits
        case "name", name, _:
            return _name(name)
        case "negative", _, _:
            return f"-{_enclosed(parts[0])}"
        case "sum", _, _:
            return " + ".join(map(_math, parts)).replace(" + -", " - ")
        case "product", _, _:
            above = _product([part for part in parts if part.kind != "reciprocal"])
            below = [part.parts[0] for part in parts if part.kind == "reciprocal"]
            return rf"\frac{{{above}}}{{{_product(below)}}}" if below else above
        case "power", _, _:
            return f"{{{_enclosed(parts[0], simple)}}}^{{{_math(parts[1])}}}"
        case "call", "sqrt", 1:
            return rf"\sqrt{{{_math(parts[0])}}}"
        case "call", "factorial", 1:
            return f"{_enclosed(parts[0], simple)}!"
        case "call", "prod", 4:
            term, counter, first, last = _enclosed(parts[0]), *map(_math, parts[1:])
            return rf"\left(\prod_{{{counter}={first}}}^{{{last}}} {term}\right)"
        case _:
            return rf"{_name(tree.text)}\left({', '.join(map(_math, parts))}\right)"
