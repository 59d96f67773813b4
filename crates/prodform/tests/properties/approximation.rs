//! The product-form approximation against the joint chain.

use prodform::{Model, Settings, Verdict};

use crate::judge::{Chain, capped, rate, seeds, unbounded};

fn approximated(text: &str) -> prodform::Report {
    Model::parse(text).unwrap().solve(&Settings::default().approximate(true).repairs(false)).unwrap()
}

#[test]
fn the_approximation_is_labelled_and_about_as_good_as_it_says() {
    for mut rng in seeds(40) {
        let [arrival, first, second] = [rate(&mut rng, 0.5, 1.0), rate(&mut rng, 2.0, 3.0), rate(&mut rng, 2.0, 3.0)];
        // Either an empty queue draws a few more arrivals, or the second queue is finite and blocks the first.
        let (bonus, room) = if rng.bool() { (rate(&mut rng, 0.01, 0.05), 99) } else { (0.0, rng.usize(4..8)) };
        let template = format!(
            "P(n) = (e, {arrival} + {bonus}*(n = 0)).P(UP(n+1)); P(n) = (a, {first}).P(n-1) for n > 0
             Q(n) = (a, infinity).Q(UP(n+1)) for n < {room}; Q(n) = (d, {second}).Q(n-1) for n > 0
             P(0) with Q(0) over {{a}}"
        );
        let report = approximated(&unbounded(&template));
        let accuracy = report.accuracy.clone().unwrap_or_else(|| panic!("{report}"));
        assert!(
            report.verdict == Verdict::Undecided && accuracy.approximate && accuracy.residual.unwrap() > 1e-4,
            "{report}"
        );
        assert!(
            [report.to_string(), report.to_latex(), report.method.clone()]
                .iter()
                .all(|own| own.contains("APPROXIMATION"))
        );
        assert!(accuracy.measures < 0.2, "{report}");
        Chain::of(&capped(&template, 35)).assert_numbers(&report, accuracy.measures, &template);
    }
}

#[test]
fn a_model_far_from_the_conditions_gets_no_approximation() {
    let report = approximated(
        "P = (a, 5).P; Q(0) = (a, infinity).Q(1); Q(1) = (b, 1).Q(2); Q(2) = (c, 1).Q(0)\nR(n) = (c, infinity).R(1); R(1) = (d, 1).R(0)\nP with Q(0) with R(0) over {a, c}",
    );
    assert!(report.findings.iter().any(|own| own.message.contains("no product-form approximation")), "{report}");
    assert!(report.answered && !report.accuracy.unwrap().approximate);
}

#[test]
fn pepa_models_are_approximated_too() {
    let text = "Q = (a, T).R; R = (a, T).R + (d, 1).Q;
        I = (up, 1).J + (a, 2).I; J = (down, 1).I + (a, 2.1).J; I <a> Q";
    let (report, exact) = (approximated(text), Model::parse(text).unwrap().solve(&Settings::default()).unwrap());
    assert!(report.method.contains("APPROXIMATION") && exact.verdict == Verdict::NoProductForm, "{report}");
    assert!((report.throughputs["d"] / exact.throughputs["d"] - 1.0).abs() < report.accuracy.unwrap().measures);
}
