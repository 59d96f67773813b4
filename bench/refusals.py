"""Models just beyond the limits that take counting or a search to find. The other limits refuse at once."""

from dataclasses import dataclass

from models import build

PAIRS = "P = (a, 1).P1; P1 = (b, 2).P; Q = (a, 3).Q1; Q1 = (c, 2).Q;\n"
SERVICE = "Q(n) = (d, 1).Q(n-1) for n > 0\nQ(0)"
STATES = "more than 2000000 states"


@dataclass
class Refusal:
    what: str
    text: str
    # What the output must say.
    cause: str


def batches(largest: int) -> str:
    return f"Q(n) = (e, 1/{largest}^2).Q(n+k) for 1 <= k <= {largest}\n{SERVICE}"


def refusals() -> list[Refusal]:
    rule = "Q[i](n) = (a[i], 1).Q[i](1) + (b[i], 2).Q[i](0)"
    return [
        Refusal("two ranges of 3e6 values", f"for i in 1..3e6 {{ {rule} }}\nQ[1..3e6](0)", "family is too large"),
        Refusal("nested ranges of 8e6 values", "for i in 1..4000, j in 1..i { x[i, j] = 1 }", "family is too large"),
        Refusal("a component of 2,000,001 states", "P(n) = (e, 1).P(mod(n + 1, 2000001))\nP(0)", STATES),
        Refusal("`blocking 3 126`: 2,048,383 states", build("blocking 3 126").text, STATES),
        Refusal("21 PEPA components of two states", f"{PAIRS}({' || '.join(['P'] * 20)}) <a> Q", STATES),
        Refusal("a PEPA array with 2,000,002 states", f"{PAIRS}P[1000000] <a> Q", STATES),
        Refusal(
            "a net of 1,000 tokens with an inhibitor arc",
            """net N { places A = 1000, B, C, D; (x, 1): A -> C unless B
               (a, 1): A -> B; (b, 2): B -> C; (c, 3): C -> D; (d, 4): D -> A }""",
            "more than 2000000 reachable markings",
        ),
        Refusal("batches of up to 501 jobs", batches(501), "cut off"),
        Refusal("batches of up to 100,000 jobs", batches(100_000), "more than 6000000 moves"),
        Refusal(
            "a truncation of three indices",
            """S(n, m, k) = (e, 0.8).S(n+1, m, k); S(n, m, k) = (a, 1).S(n-1, m+1, k) for n > 0
               S(n, m, k) = (b, 1).S(n, m-1, k+1) for m > 0; S(n, m, k) = (c, 1).S(n, m, k-1) for k > 0
               S(0, 0, 0)""",
            "cut off",
        ),
        Refusal(
            "a propagating chain of 1,200,000 links",
            """P = (a, 1).P; R = (b -> c, infinity).R
               Q(n) = (a -> b, infinity).Q(n) + (c -> b, infinity).Q(n-1) for n > 0
               Q(0) = (a, infinity).Q(600000) + (c, infinity).Q(0); P with Q(600000) with R over {a, b, c}""",
            "1000000 partial executions",
        ),
    ]
