"""Reads the plain formulas of a report into trees. Nothing in them is ever run as Python."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ._errors import UnsupportedError

_OPERATORS = frozenset("+-*/^(),")
_COMPARISONS = ("<", "<=", "=", "!=", ">=", ">")
_TOKEN = re.compile(r"\d+(?:\.\d+)?(?:e[+-]?\d+)?|[<>!]=|[^\s+\-*/^(),<>=]+|\S", re.ASCII)


@dataclass(frozen=True)
class Tree:
    """Sums and products are flat, so that a long formula is not a deep tree."""

    kind: Literal["number", "name", "call", "sum", "negative", "product", "reciprocal", "power", "condition"]
    text: str = ""
    parts: tuple[Tree, ...] = ()


def parse(formula: str) -> Tree:
    reader = _Reader(formula)
    tree = reader.sum()
    reader.require(not reader.tokens)
    return tree


def _joined(word: str, parts: list[Tree]) -> Tree:
    return parts[0] if len(parts) == 1 else Tree("condition", word, tuple(parts))


class _Reader:
    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.tokens: list[str] = _TOKEN.findall(formula)[::-1]

    def require(self, holds: bool) -> None:
        if not holds:
            raise UnsupportedError(f"`{self.formula[:200]}` is not a plain formula")

    def take(self, token: str) -> bool:
        return self.tokens[-1:] == [token] and bool(self.tokens.pop())

    def chain(self, first: Tree, operand: Callable[[], Tree], is_sum: bool) -> Tree:
        plain, inverse = ("+", "-") if is_sum else ("*", "/")
        parts = [first]
        while (inverted := self.take(inverse)) or self.take(plain):
            part = operand()
            parts.append(Tree("negative" if is_sum else "reciprocal", parts=(part,)) if inverted else part)
        return first if len(parts) == 1 else Tree("sum" if is_sum else "product", parts=tuple(parts))

    def enclosed(self) -> Tree:
        """What may stand in brackets: a sum, or a condition such as the speed of a station may have."""
        alternatives = [[self.comparison()]]
        while (is_new := self.take("or")) or self.take("and"):
            if is_new:
                alternatives.append([])
            alternatives[-1].append(self.comparison())
        return _joined("or", [_joined("and", parts) for parts in alternatives])

    def comparison(self) -> Tree:
        if self.take("not"):
            return Tree("condition", "not", (self.comparison(),))
        left = self.sum()
        sign = next(filter(self.take, _COMPARISONS), None)
        return left if sign is None else Tree("condition", sign, (left, self.sum()))

    def sum(self) -> Tree:
        first = Tree("negative", parts=(self.product(),)) if self.take("-") else self.product()
        return self.chain(first, self.product, is_sum=True)

    def product(self) -> Tree:
        return self.chain(self.power(), self.power, is_sum=False)

    def power(self) -> Tree:
        base = self.atom()
        return Tree("power", parts=(base, self.power())) if self.take("^") else base

    def atom(self) -> Tree:
        if self.take("("):
            inner = self.enclosed()
            self.require(self.take(")"))
            return inner
        self.require(bool(self.tokens) and self.tokens[-1] not in _OPERATORS)
        word = self.tokens.pop()
        if word[0] in "0123456789":
            return Tree("number", word)
        if not self.take("("):
            return Tree("name", word)
        arguments = [self.enclosed()]
        while self.take(","):
            arguments.append(self.enclosed())
        self.require(self.take(")"))
        return Tree("call", word, tuple(arguments))
