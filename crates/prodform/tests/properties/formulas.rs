//! Derived formulas, evaluated at random parameters, must equal what `solve` gives.

use std::collections::BTreeMap;

use fastrand::Rng;
use prodform::{Formulas, Model, Settings, Verdict};

use crate::judge::{rate, seeds, solve, unbounded};
use crate::networks::{Station, network, stations};
use crate::signals::signal_network;

/// Evaluates by reading the formula as a rate in a model.
fn evaluate(formula: &str, values: &BTreeMap<String, f64>) -> Option<f64> {
    let definitions: String = values.iter().map(|(name, value)| format!("{name} = {value:?}\n")).collect();
    let report = solve(&format!(
        "{definitions}factorial(z) = if(z < 2, 1, if(z = 2, 2, 6))\nit = {formula}\nPlus = (plus, max(it, 0)).Plus + (minus, max(-it, 0)).Plus + (tick, 1).Plus\nPlus"
    ));
    report.missing.is_empty().then(|| report.throughputs["plus"] - report.throughputs["minus"])
}

fn holds(guard: &str, level: usize) -> bool {
    let state = guard.split_once('(').map(|(_, rest)| format!("n = {}", rest.trim_end_matches(')')));
    evaluate(&state.unwrap_or(guard.into()), &BTreeMap::from([("n".into(), level as f64)])) == Some(1.0)
}

/// Returns how many closed forms there were.
fn check(text: &str, rng: &mut Rng) -> usize {
    let mut model = Model::parse(text).unwrap();
    let derived = model.derive(&Settings::default()).unwrap();
    assert_eq!(derived.verdict, Verdict::ProductForm, "{derived}\n{text}");
    let formulas: Formulas = derived.formulas.unwrap();

    // The parameters move, so that the formulas cannot have the model's own values built in.
    let mut values = BTreeMap::new();
    for (name, value) in
        text.lines().filter_map(|line| line.split_once(" = ")).filter_map(|(n, v)| Some((n, v.parse::<f64>().ok()?)))
    {
        values.insert(name.to_owned(), value * rate(rng, 0.7, 1.2));
        model.set(name, values[name]).unwrap();
    }
    let report = model.solve(&Settings::default()).unwrap();
    let close = |formula: &str, values: &BTreeMap<String, f64>, want: f64| {
        let got = evaluate(formula, values).unwrap_or_else(|| panic!("{formula} uses an undefined name\n{text}"));
        assert!((got - want).abs() <= 1e-8 * want.abs().max(1e-3), "{formula} is {got}, not {want}\n{text}");
    };
    formulas.closed_form.iter().for_each(|(action, formula)| close(formula, &values, report.rates[action]));

    values.extend(report.rates.iter().map(|(action, &rate)| (format!("x_{action}"), rate)));
    for (name, _) in formulas.implicit_definitions.iter() {
        values.insert(name.into(), report.components[&name["rho_".len()..]].load.unwrap());
    }
    // A named quantity is recovered from a rate that is a multiple of it.
    for (action, formula) in formulas.reduced_form.iter() {
        for (name, _) in formulas.definitions.iter().filter(|(name, _)| formula.contains(name)) {
            let at =
                |value: f64| evaluate(formula, &values.clone().into_iter().chain([(name.to_owned(), value)]).collect());
            if !values.contains_key(name)
                && let (Some(once), Some(twice)) = (at(1.0), at(2.0))
                && twice == 2.0 * once
            {
                values.insert(name.into(), report.rates[action] / once);
            }
        }
    }
    for (name, formula) in formulas.definitions.iter().chain(formulas.definitions.iter()) {
        match (values.get(name), evaluate(formula, &values)) {
            (Some(&known), Some(_)) => close(formula, &values, known),
            (None, Some(value)) => _ = values.insert(name.into(), value),
            _ => {}
        }
    }
    formulas.implicit_definitions.iter().for_each(|(_, zero)| close(&format!("1 + {zero}"), &values, 1.0));
    formulas
        .rate_equations
        .iter()
        .chain(formulas.reduced_form.iter())
        .for_each(|(action, own)| close(own, &values, report.rates[action]));
    formulas
        .throughput_formulas
        .iter()
        .for_each(|(action, formula)| close(formula, &values, report.throughputs[action]));
    formulas.stability.iter().for_each(|inequality| close(inequality, &values, 1.0));
    for (name, factor) in formulas.factors.iter() {
        let own = &report.components[name];
        close(factor.mean.as_ref().unwrap(), &values, own.mean.unwrap());
        close(factor.utilisation.as_ref().unwrap(), &values, own.utilisation.unwrap());
        for level in (0..4).filter(|level| own.marginal.get(&level.to_string()).is_some()) {
            let pieces: Vec<_> = factor.pieces.iter().filter(|piece| holds(&piece.states, level)).collect();
            assert_eq!(pieces.len(), 1, "{factor:?}");
            let at_level = values.clone().into_iter().chain([("n".to_owned(), level as f64)]).collect();
            close(&pieces[0].formula, &at_level, own.marginal[&level.to_string()]);
        }
    }
    formulas.closed_form.len()
}

#[test]
fn jackson_networks_have_closed_forms() {
    for mut rng in seeds(25) {
        let stations = stations(&mut rng, &[Station::Single, Station::Servers, Station::Delay]);
        let text = unbounded(&network(&mut rng, &stations, 1.0));
        assert_eq!(check(&text, &mut rng), text.matches("infinity").count());
    }
}

#[test]
fn g_networks_have_closed_forms_or_equations() {
    let with_closed_forms = seeds(40).filter(|rng| {
        let rng = &mut rng.clone();
        let stations =
            stations(rng, &[Station::Killable, Station::Killable, Station::BatchRemoval, Station::Catastrophe]);
        check(&unbounded(&network(rng, &stations, 1.0)), rng) > 0
    });
    assert!(with_closed_forms.count() >= 10);
}

#[test]
fn signal_networks_have_equations() {
    for mut rng in seeds(30) {
        let resets = rng.bool();
        check(&unbounded(&signal_network(&mut rng, 2, resets)), &mut rng);
    }
}

#[test]
fn finite_and_two_sided_components_have_formulas() {
    for (number, mut rng) in seeds(12).enumerate() {
        let rules = [
            "Q(n) = (a, infinity).Q(mod(n + 1, 3)) + (back, m).Q(0)",
            "Q(n) = (a, infinity).Q(min(n + 1, 30))\nQ(n) = (d, m*if(n > 12, 2, 1)).Q(n-1) for n > 0",
            "signed Q\nQ(n) = (a, infinity).Q(n+1) + (d, if(n > 0, m, l/3)).Q(n-1)",
            "Q(n) = (a, infinity).Q(n+1) + (d, m*min(n, 2)).Q(n-1) + (dump, l).Q(0)",
        ][number % 4];
        let head = format!("l = {}\nm = {}", rate(&mut rng, 0.5, 1.0), rate(&mut rng, 2.0, 3.0));
        check(
            &format!(
                "{head}\nP(n) = (e, l).P(n+1)\nP(n) = (a, m).P(n-1) for n > 0\n{rules}\nP(0) with Q(0) over {{a}}"
            ),
            &mut rng,
        );
    }
}
