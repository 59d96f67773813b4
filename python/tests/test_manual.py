import doctest

import pytest
from conftest import ROOT


def test_the_code_in_the_manual_gives_what_it_shows(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(ROOT)
    flags = doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testfile("docs/python.md", module_relative=False, encoding="utf-8", optionflags=flags)
    assert outcome.attempted > 20
    assert outcome.failed == 0
