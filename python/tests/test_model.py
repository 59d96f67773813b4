import json
import math
import os
import pickle
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import prodform
import pytest
from conftest import ROOT

QUEUE = "P(n) = (e, lambda).P(n+1)\nP(n) = (d, mu).P(n-1) for n > 0\nP(0)"


def program(*arguments: object) -> str:
    path = os.environ.get("PRODFORM_PROGRAM", ROOT / "target/debug/prodform")
    return subprocess.run([path, *map(str, arguments)], capture_output=True, text=True, check=False).stdout


@pytest.mark.parametrize("question", ["solve", "derive", "verify", "reverse"])
@pytest.mark.parametrize("name", ["tandem.pf", "stations.pf", "clients.pepa", "fork-join.pf", "g-network-blocked.pf"])
def test_to_dict_is_the_json_of_the_program(question: str, name: str) -> None:
    path = ROOT / "examples" / name
    expected, ask = program(question, path, "--json"), getattr(prodform.load(path), question)
    if expected:
        assert json.dumps(ask().to_dict()) == json.dumps(json.loads(expected))
    else:
        with pytest.raises(prodform.UnsupportedError):
            ask()


def test_studies_and_conversions_are_those_of_the_program(tandem: prodform.Model) -> None:
    path = ROOT / "examples/tandem.pf"
    for result, arguments in [
        (tandem.sweep(lambda_="1:3:5"), ["sweep", path, "--vary", "lambda=1:3:5"]),
        (tandem.sensitivity("P.mean"), ["sweep", path, "--sensitivity", "P.mean"]),
        (tandem.find("lambda"), ["sweep", path, "--find", "lambda"]),
        (tandem.simulate(seed=2**64 - 1, events=2e4), ["simulate", path, "--seed", 2**64 - 1, "--events", 20000]),
    ]:
        assert result.to_dict() == json.loads(program(*arguments, "--json"))
        assert pickle.loads(pickle.dumps(result)) == result
    assert tandem.sweep(lambda_=[1, 2]).to_csv() == program("sweep", path, "--vary", "lambda=1,2", "--csv")
    assert tandem.draw("P").to_svg() == program("draw", path, "--component", "P")
    path = ROOT / "examples/stations.pf"
    assert prodform.load(path).convert("jmva") == program("convert", path, "--to", "jmva")


def test_studies_agree_with_the_formula_for_one_queue(tandem: prodform.Model) -> None:
    assert tandem.sensitivity("P.mean").derivatives["lambda"] == pytest.approx(2)
    assert tandem.sensitivity("P.marginal.0").to_pandas().loc["lambda", "derivative"] == pytest.approx(-0.5)
    assert tandem.find("λ").value == pytest.approx(2)
    assert tandem.find("lambda", ("P.mean", 4), within=(0.1, 1.9)).value == pytest.approx(1.6)


def test_the_reversed_process_has_the_same_equilibrium(tandem: prodform.Model) -> None:
    assert prodform.loads(tandem.reverse().text).solve().components["Q"].mean == pytest.approx(0.5)


@pytest.mark.parametrize(
    "tenth", [0.1, Fraction(1, 10), Decimal("1E-1"), "1/10", np.float64(0.1), np.float32(0.1), np.array(0.1, "f4")]
)
def test_a_tenth_is_exact(tenth: object) -> None:
    queue = prodform.loads(QUEUE)
    assert queue.solve(lambda_=tenth, mu="1/10").verdict == "no-equilibrium"
    assert queue.solve(lambda_="1/10", mu=tenth).verdict == "no-equilibrium"
    assert queue.solve(lambda_=tenth, mu="1/10 + 1e-20").verdict == "product-form"


@pytest.mark.parametrize("value", [True, None, 1j, [1], np.array([1, 2]), b"1", np.True_])
def test_what_is_not_a_number_is_refused(tandem: prodform.Model, value: object) -> None:
    with pytest.raises(TypeError, match="`mu1` must be a number"):
        tandem.solve(mu1=value)


@pytest.mark.parametrize("value", [math.nan, math.inf, Decimal("NaN1"), np.float32("inf"), "", "two", "1; mu2 = 4"])
def test_what_has_no_finite_value_is_refused(tandem: prodform.Model, value: object) -> None:
    with pytest.raises(prodform.InvalidValueError):
        tandem.solve(mu1=value)


def test_lambda_has_three_spellings_and_the_model_stays_as_it_was(tandem: prodform.Model) -> None:
    expected = tandem.solve({"lambda": Fraction(3, 2)})
    assert expected.components["P"].mean == pytest.approx(3)
    assert tandem.solve(λ=1.5) == tandem.solve(lambda_=1.5) == expected != tandem.solve()
    assert tandem.with_values(lambda_=1).with_values(λ=0.5).solve(lambda_=1.5) == expected
    assert tandem.parameters == {"lambda": 1, "mu1": 2, "mu2": 3}
    with pytest.raises(TypeError, match="twice"):
        tandem.solve({"lambda": 1}, lambda_=2)
    with pytest.raises(prodform.DefinitionError, match="mapping"):
        prodform.loads(QUEUE.replace("mu", "lambda_")).solve(lambda_=1)


@pytest.mark.parametrize("name", ["tolerance", "states", "self", "values", "text", "parameters"])
def test_a_parameter_may_have_the_name_of_a_setting(name: str) -> None:
    queue = prodform.loads(QUEUE.replace("mu", name), **{name: 5}).with_settings(states=3)
    component = queue.solve(lambda_=1, **{name: 2}).components["P"]
    assert list(component.marginal.values()) == pytest.approx([0.5, 0.25, 0.125])


def test_reading_can_be_given_the_size_of_a_family() -> None:
    text = "for i in 1..N { Q[i](n) = (up, 1).Q[i](1) + (down, 3).Q[i](0) }\nQ[1..N](0)"
    with pytest.raises(prodform.Error):
        prodform.loads(text)
    family = prodform.loads(text, N=np.int8(3))
    assert (len(family.solve().components), len(family.solve(N=4).components)) == (3, 4)


@pytest.mark.parametrize("setting", [{"tolerance": 2}, {"states": -1}, {"max_states": 0}, {"lump": "sometimes"}])
def test_a_bad_setting_is_refused_at_once(tandem: prodform.Model, setting: dict[str, object]) -> None:
    with pytest.raises(prodform.InvalidValueError):
        tandem.with_settings(**setting)


def test_free_parameters_are_found() -> None:
    model = prodform.load(ROOT / "examples/negative-populations.pf", p1=0.4)
    assert model.with_settings(free="p1").solve().free == pytest.approx({"p1": 0.25})


def test_an_error_has_its_place_and_pickles(tmp_path: Path) -> None:
    (tmp_path / "bad.pf").write_text("station A fcfs\nstation B first\n")
    with pytest.raises(prodform.ParseError) as raised:
        prodform.load(tmp_path / "bad.pf")
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert (type(error), error.line, error.column) == (prodform.ParseError, 2, 11)
        assert "station Disk fcfs" in error.help
        assert "\n" not in error.message
        assert "bad.pf:2:11" in str(error)


def test_each_kind_of_error_has_a_class(tandem: prodform.Model, tmp_path: Path) -> None:
    for kind, action in [
        (prodform.ReadError, lambda: prodform.load(tmp_path / "absent.pf")),
        (prodform.DefinitionError, lambda: tandem.solve(mu3=1)),
        (prodform.InvalidValueError, lambda: tandem.solve(mu1=-1)),
        (prodform.InvalidValueError, lambda: tandem.simulate(events=1e4, time=1)),
        (prodform.InvalidValueError, lambda: tandem.convert("doc")),
        (prodform.LimitError, lambda: tandem.sweep(mu1="1:2:2000000")),
        (prodform.UnsupportedError, lambda: tandem.convert("pnml")),
    ]:
        with pytest.raises(kind):
            action()


def test_a_model_pickles_without_its_file(tmp_path: Path) -> None:
    path = tmp_path / "queue.pf"
    path.write_text(QUEUE, encoding="utf-16")
    model = prodform.load(path, λ=1, mu=3).with_measures(twice="2*mean(P)").with_settings(states=1)
    path.unlink()
    report = pickle.loads(pickle.dumps(model)).solve()
    assert report == model.solve() == pickle.loads(pickle.dumps(report))
    assert report.measures["twice"] == pytest.approx(1)


def test_the_extras_are_not_imported_until_they_are_needed() -> None:
    script = f"""
import sys, prodform
model = prodform.loads({QUEUE!r}, mu=2)
model.solve(λ=1)._repr_html_(), model.derive()._repr_latex_(), repr(model.sweep(λ=[1]))
assert not sys.modules.keys() & {{"numpy", "pandas", "sympy", "dask", "distributed", "typing_extensions"}}
sys.modules["pandas"] = None
model.solve(λ=1).to_pandas()
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert outcome.stderr.endswith("this needs pandas: pip install pandas\n")
