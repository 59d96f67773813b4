//! Answers that go wrong if an index is taken to be positive, or one name for another.

use prodform::{Settings, Verdict};

use crate::support::*;

const QUEUE: &str = "Q(n) = (e, l).Q(n+1)\nQ(n) = (d, 1).Q(n-1) for n > 0\nQ(0)\n";

#[test]
fn the_root_of_a_square_is_a_distance() {
    let report = solve(&format!("{QUEUE}l = 0.8\nmeasure distance = mean(sqrt((Q - 3)^2))"));
    let expected: f64 = (0..400).map(|n| 0.2 * 0.8f64.powi(n) * f64::from(n - 3).abs()).sum();
    assert_close(report.measures["distance"].unwrap(), expected);
}

#[test]
fn a_logarithm_may_be_negative() {
    for arrivals in ["-log(p)", "1 + log(p)", "1 + min(p - q, 1)"] {
        let report = derive(&format!("{QUEUE}l = {arrivals}"));
        assert_eq!(report.verdict, Verdict::ProductForm, "{report}");
        assert_eq!(report.formulas.unwrap().stability.len(), 1);
    }
}

#[test]
fn a_geometric_factor_below_zero_is_that_above_zero_shifted() {
    let pieces = |lowest: i64| {
        let report = derive(&format!(
            "signed Q\nQ(n) = (e, 1).Q(n+1)\nQ(n) = (d, 2).Q(n-1) for n > {lowest}
             Q(n) = (clear, 2/3).Q({lowest}) for n > {lowest} + 2\nQ(0)"
        ));
        report.formulas.unwrap().factors["Q"].pieces.clone()
    };
    let (below, above) = (pieces(-3), pieces(0));
    assert_eq!(Vec::from_iter(below.iter().map(|piece| &piece.states)), ["n = -3", "n = -2", "n >= -1"]);
    for (below, above) in below.iter().zip(&above) {
        assert_eq!(below.formula.replace("(n + 1)", "(n - 2)"), above.formula);
    }
}

#[test]
fn copies_that_start_apart_are_reversed_once() {
    let forward = "A = (a, 1).B\nB = (b, 2).C\nC = (c, 3).A\nA with B";
    let reversed = model(forward, &[]).reverse(&Settings::default()).unwrap().model.unwrap();
    assert_close(solve(&reversed).throughputs["a"], solve(forward).throughputs["a"]);
}

#[test]
fn a_throughput_is_not_given_for_only_some_of_the_parts() {
    let report = derive(
        "A = (t, r).B\nB = (t, 1).A\nP(n) = (t, l).P(n+2)\nP(n) = (a, m).P(n-1) for n > 0
         Q(n) = (a, infinity).Q(n+1)\nQ(n) = (d, 5).Q(n-1) for n > 0\nA with P(0) with Q(0) over {a}",
    );
    assert_eq!(report.verdict, Verdict::Undecided);
    assert!(report.formulas.unwrap().throughput_formulas.is_empty());
}

#[test]
fn a_factor_has_a_plain_word_and_its_name_in_the_model() {
    let stations = |clause| {
        format!(
            "station \"Web 1\" ps rate m -> \"Web-1\" 0.5\nstation \"Web-1\" fcfs rate 3 {clause}\narrivals l -> \"Web 1\""
        )
    };
    let net =
        "net N {\nplaces \"Web 1\" = 1, \"Web-1\"\n(t, r): \"Web 1\" -> \"Web-1\"\n(u, s): \"Web-1\" -> \"Web 1\"\n}";
    for text in [stations(""), stations("-> kill \"Web 1\" 0.5"), net.into()] {
        let formulas = derive(&text).formulas.unwrap();
        let named: Vec<_> = formulas.factors.iter().map(|(word, own)| (own.component.as_str(), word)).collect();
        assert_eq!(named, [("Web 1", "Web_1"), ("Web-1", "Web_1_2")]);
        assert!(formulas.product_form.unwrap().starts_with("pi_Web_1*pi_Web_1_2"));
    }
}
