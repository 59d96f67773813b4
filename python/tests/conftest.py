from pathlib import Path

import prodform
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def tandem() -> prodform.Model:
    return prodform.load(ROOT / "examples/tandem.pf")


@pytest.fixture
def heavy_tail() -> prodform.Model:
    """The factor falls off as n^-k, so the mean is infinite for k = 2."""
    return prodform.loads("k = 2\nP(n) = (up, (n+1)^k).P(n+1)\nP(n) = (down, (n+1)^k).P(n-1) for n > 0\nP(0)")
