from pathlib import Path

import prodform
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def tandem() -> prodform.Model:
    return prodform.load(ROOT / "examples/tandem.pf")


@pytest.fixture
def heavy_tail() -> prodform.Model:
    """The probabilities fall like n^-2, so the mean is infinite."""
    return prodform.loads("k = 1\nP(n) = (up, (n+1)/(n+3)).P(n+1)\nP(n) = (down, k).P(n-1) for n > 0\nP(0)")
