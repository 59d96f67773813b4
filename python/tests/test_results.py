import math
from pathlib import Path
from xml.etree import ElementTree

import prodform
import pytest
import sympy
from conftest import ROOT

ODD_NAME = '<b>$\\href{x}$ & "y"'


def test_an_infinite_mean_is_null_only_in_json(heavy_tail: prodform.Model) -> None:
    report = heavy_tail.solve()
    assert report.components["P"].mean == report.to_pandas().loc["P", "mean"] == math.inf
    assert report.to_dict()["components"]["P"]["mean"] is None


def test_frames_have_components_and_classes() -> None:
    report = prodform.load(ROOT / "examples/stations.pf").solve()
    by_class = report.to_pandas(by_class=True)
    assert by_class.loc[("Web", "Browse"), "visits"] == pytest.approx(2)
    assert by_class["mean"].groupby("component").sum().to_dict() == pytest.approx(report.to_pandas()["mean"].to_dict())


def test_the_rows_of_a_pepa_model_are_its_states() -> None:
    frame = prodform.load(ROOT / "examples/clients.pepa").solve().to_pandas()
    assert frame.loc[["Thinking", "Waiting"], "population"].sum() == pytest.approx(20)


def test_a_report_without_numbers_says_why(tandem: prodform.Model) -> None:
    with pytest.raises(prodform.InvalidValueError, match="no-equilibrium"):
        tandem.solve(λ=5).to_pandas()
    with pytest.raises(prodform.InvalidValueError, match="overloaded"):
        tandem.with_values(λ=5).sensitivity("P.mean").to_pandas()
    with pytest.raises(prodform.InvalidValueError, match="derive"):
        tandem.solve().to_sympy()
    with pytest.raises(prodform.InvalidValueError, match="N must have values"):
        prodform.network(demands=["N"], arrivals=1).solve().to_pandas()


def test_approximations_stay_labelled(tandem: prodform.Model) -> None:
    large = prodform.network(demands=[[1, 2], [2, 1], [1, 1]], populations=["N", 2000, 2000], disciplines="ps")
    large = large.with_settings(approximate=True)
    sweep = large.sweep(N=[2000])
    for result in (large.solve(N=2000), sweep, tandem.simulate(events=5e4)):
        assert result.to_pandas()["approximate"].all()
        for shown in (repr(result), result._repr_html_().partition("<details>")[0]):
            assert "approximate" in shown or "estimates with 95% confidence" in shown
    assert "approximate" in sweep.plot().to_svg()


def test_simulated_numbers_come_with_their_intervals(tandem: prodform.Model) -> None:
    row = tandem.simulate(seed=1, time=2e4, confidence=0.999).to_pandas().loc["P"]
    assert abs(row["mean"] - 1) < row["mean_half_width"] < 0.3


def test_names_stay_text_in_notebooks() -> None:
    model = prodform.network(rates=["mu"], routing=[[0]], arrivals=[1], stations=[ODD_NAME])
    simulated = model.with_values(mu=2).simulate(events=1e4)
    for result in (model.solve(mu=2), model.solve(mu=1), simulated, model.sweep(mu=[2, 3])):
        page = ElementTree.fromstring(result._repr_html_())
        assert page.find(".//b") is None
        assert "mathjax_ignore" in page.get("class")
        assert ODD_NAME in "".join(page.itertext())
    assert "href{" not in model.derive()._repr_latex_()
    assert model.derive()._repr_latex_().count("$") == 2
    for drawing in (model.draw(), model.sweep(mu=[2, 3]).plot()):
        assert "<b>" in "".join(ElementTree.fromstring(drawing._repr_svg_()).itertext())


def test_a_derivation_is_typeset(tandem: prodform.Model) -> None:
    report = tandem.derive()
    assert report._repr_html_() is None
    assert r"\rho _{P} = \frac{\lambda }{\mu _{1}}" in report._repr_latex_()
    assert r"\left(1 - \rho _{P}\right)" in report._repr_latex_()
    assert tandem.solve()._repr_latex_() is None
    assert "in isolation" in tandem.with_settings(explain=True).derive().to_latex()


def test_a_drawing_is_saved_by_its_extension(tandem: prodform.Model, tmp_path: Path) -> None:
    tandem.draw("P").save(tmp_path / "p.dot")
    assert (tmp_path / "p.dot").read_text(encoding="utf-8").startswith("digraph")
    with pytest.raises(prodform.InvalidValueError):
        tandem.draw().save(tmp_path / "p.png")


@pytest.mark.parametrize("name", ["feedback", "multi-server", "g-network", "jackson3"])
def test_formulas_give_the_numbers(name: str) -> None:
    model = prodform.load(ROOT / f"examples/{name}.pf")
    formulas, report = model.derive().to_sympy(), model.solve()
    values = {sympy.Symbol(name): value for name, value in model.parameters.items()}
    rates = {action: float(own.xreplace(values)) for action, own in formulas.closed_form.items()}
    assert rates == pytest.approx(report.rates)
    values |= {sympy.Symbol(f"x_{action}"): rate for action, rate in rates.items()}
    means = {name: float(formulas.in_parameters(own).xreplace(values)) for name, own in formulas.means.items()}
    assert means == pytest.approx({name: own.mean for name, own in report.components.items()})


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.pf")), ids=lambda path: path.stem)
def test_every_example_converts(path: Path) -> None:
    report = prodform.load(path).derive()
    assert report._repr_latex_() or report._repr_html_()
    if report.answered:
        assert report.to_sympy().factors.keys() == report.to_dict()["factors"].keys()


@pytest.mark.parametrize("name", ["E", "I", "S", "gamma", "__import__", "quit", "Ουρά"])
def test_a_name_is_a_symbol_whatever_python_or_sympy_means_by_it(name: str) -> None:
    model = prodform.loads(f"P(n) = (e, 0.1).P(n+1)\nP(n) = (d, {name}).P(n-1) for n > 0\nP(0)")
    assert model.derive().to_sympy().loads == [1 / (10 * sympy.Symbol(name))]


def test_a_speed_with_conditions_keeps_its_values() -> None:
    speed = "if(n < 2 or not n != 4, 1, 3) + (n >= 3 and n <= 3) + 1e-30"
    report = prodform.loads(f"station A ps speed {speed} time 1\narrivals 1/2 -> A").derive()
    assert report._repr_latex_() is None
    product = report.to_sympy().factors["A"]["n_A >= 0"].atoms(sympy.Product).pop()
    assert [product.function.subs("n", n) - sympy.Rational(1, 10**30) for n in range(1, 6)] == [1, 3, 4, 1, 3]


def test_advice_is_in_the_terms_of_python() -> None:
    model = prodform.load(ROOT / "examples/finite-buffers.pf").with_settings(max_states=6)
    report, sweep = model.solve(), model.sweep(λ=[1])
    for shown in (report.findings[-1].message, repr(report), sweep.notes[0], repr(sweep), sweep._repr_html_()):
        assert "`with_settings(max_states=...)`" in shown
    assert "`--max-states`" in report.to_dict()["findings"][-1]["message"]
    with pytest.raises(prodform.InvalidValueError) as raised:
        prodform.loads("P = (a, lambda).P  # `--set`\nP").verify()
    assert raised.value.help.endswith("pass `lambda_=...`")
    assert str(raised.value).endswith(raised.value.help)
    assert "# `--set`" in str(raised.value)
