//! Models whose equilibrium depends on what happens far from where they start, or on a hair's breadth.

use prodform::{Report, Settings, Verdict};

use crate::support::*;

#[track_caller]
fn assert_undecided(report: &Report, kind: &str, cause: &str) {
    assert_eq!((report.verdict, report.answered), (Verdict::Undecided, false), "{report}");
    assert!(finding(report, kind).1.contains(cause), "{report}");
}

fn batches(arrival: &str, service: &str) -> Report {
    solve(&format!("P(n) = (e, {arrival}).P(n+2)\nP(n) = (d, {service}).P(n-1) for n > 0\nP(0)"))
}

fn queue(arrival: &str, service: &str) -> String {
    format!("P(n) = (e, {arrival}).P(n+1)\nP(n) = (d, {service}).P(n-1) for n > 0\nP(0)")
}

#[test]
fn a_thin_edge_does_not_hide_a_drift_beyond_the_cut() {
    assert_undecided(&batches("0.6", "10/(1 + n/50)"), "truncated", "drifts away from zero");
    assert_undecided(&batches("1 + log(n+1)/100", "8"), "truncated", "keeps weakening");
    assert_undecided(&batches("1", "2 + 8/(1 + (n/100)^2)"), "truncated", "drifts away from zero");
    let phases = "S(n, p) = (e, 1).S(n+1, p) + (flip, 1).S(n, 1-p)
                  S(n, 1) = (d, 40/(1 + n/500)).S(n-1, 1) for n > 0\nS(0, 0)";
    assert_undecided(&solve(phases), "truncated", "drifts away from zero");
}

#[test]
fn the_cut_is_extended_over_a_second_mode() {
    let report = batches("1 + n^2/10000", "8 + n^3/1e7");
    // The flow down across each cut equals that of the batches from the two levels below.
    let (mut total, mut moment, mut p, mut earlier) = (0.0, 0.0, 1e-200, 0.0);
    for n in (0..4000).map(f64::from) {
        (total, moment) = (total + p, moment + n * p);
        let flow = p * (1.0 + n * n / 1e4);
        (p, earlier) = ((flow + earlier) / (8.0 + (n + 1.0).powi(3) / 1e7), flow);
    }
    assert_close(mean(&report, "P"), moment / total);
    assert!(finding(&report, "truncated").1.contains("not proven"));
}

#[test]
fn catastrophes_outweigh_growth_beyond_the_cut() {
    let report = solve("P(n) = (e, 1 + n/10).P(n+1) + (c, 5).P(0)\nP(0)");
    assert_near(mean(&report, "P"), 1.0 / 4.9, 1e-8);
}

#[test]
fn unbounded_phases_do_not_fake_a_drift() {
    let report = solve(
        "S(n, m, k) = (a, 0.1).S(n+1, m, k)\nS(n, m, k) = (b, 1).S(n-1, m+1, k) for n > 0
         S(n, m, k) = (c, 1).S(n, m-1, k+1) for m > 0\nS(n, m, k) = (d, 1).S(n, m, k-1) for k > 0\nS(0, 0, 0)",
    );
    assert_near(report.components["S"].means[2], 1.0 / 9.0, 1e-8);
}

#[test]
fn a_load_that_crosses_one_beyond_all_indices_decides_nothing() {
    for arrival in ["1 + log(n+1)/100", "1 + log(n+1)/10000", "1 + 100/log(n+2)"] {
        assert_undecided(&solve(&queue(arrival, "2")), "not-applicable", "crosses 1");
    }
    assert_eq!(derive(&queue("1 + log(n+1)/100", "2")).verdict, Verdict::Undecided);
    assert_eq!(solve(&queue("1 - 1/log(n+3)", "2")).verdict, Verdict::ProductForm);
}

#[test]
fn a_load_within_the_tolerated_gap_of_one_is_undecided() {
    let modulated = |rate: &str, service: &str| {
        solve(&format!(
            "P(0) = (u, 1).P(1) + (k, 1).P(0)\nP(1) = (v, 1).P(0) + (k, {rate}).P(1)
             Q(n) = (k, infinity).Q(n+1)\nQ(n) = (d, {service}).Q(n-1) for n > 0\nP(0) with Q(0) over {{k}}"
        ))
    };
    assert_undecided(&modulated("1 + 8e-10", "1 + 2e-10"), "not-applicable", "tolerance");
    assert_undecided(&modulated("1 - 8e-10", "1"), "not-applicable", "tolerance");
    assert_undecided(&modulated("1 - 1e-17", "1"), "not-applicable", "not shown to be below 1");
    assert_near(mean(&modulated("1 + 8e-10", "2"), "Q"), 1.0, 1e-8);
    assert_eq!(modulated("1 + 8e-10", "0.999").verdict, Verdict::NoEquilibrium);
}

#[test]
fn a_reset_without_a_geometric_solution_is_not_an_overload() {
    let with_reset = |arrival| format!("P(0) = (h, 5*pi(i)).P(i) for i > 0\n{}", queue(arrival, "2"));
    assert_undecided(&solve(&with_reset("1")), "not-applicable", "resets");
    assert_eq!(derive(&with_reset("1")).verdict, Verdict::Undecided);
    assert_eq!(solve(&with_reset("3")).verdict, Verdict::NoEquilibrium);
}

#[test]
fn a_factor_that_diverges_for_all_parameters_is_no_product_form() {
    let verdict = |arrival, service| derive(&format!("l = 1; m = 2\n{}", queue(arrival, service))).verdict;
    assert_eq!(verdict("l*(n+1)", "m"), Verdict::NoEquilibrium);
    assert_eq!(verdict("l*(n+1)", "l*(n+1)"), Verdict::NoEquilibrium);
    assert_eq!(verdict("l*(n+1)", "l*(n+2)"), Verdict::ProductForm);
}

#[test]
fn a_derivation_names_a_value_that_is_not_positive() {
    let report = derive("g = 0\nP(0) = (u, 1).P(1)\nP(1) = (a, 2).P(0) + (w, g).P(2)\nP(2) = (a, 2).P(2)\nP(0)");
    assert!(finding(&report, "not-applicable").1.contains("g = 0"));
}

#[test]
fn endless_transient_states_are_left_if_they_drift_back() {
    let start_above = |rate| {
        solve(&format!(
            "P(n) = (far, {rate}).P(n+1) for n > 5\n{}",
            queue("if(n < 5, 1, 0)", "2").replace("P(0)", "P(10)")
        ))
    };
    assert_close(mean(&start_above("1"), "P"), 57.0 / 63.0);
    let absorbed = |rate| {
        let text = format!("P(n) = (e, {rate}).P(n+1) + (d, 2).P(n-1) for n > 0\nP(1)");
        model(&text, &[]).solve(&Settings::default().max_states(1000).unwrap()).unwrap()
    };
    finding(&absorbed("1"), "deadlock");
    assert_eq!(absorbed("3").verdict, Verdict::Undecided);
}

#[test]
fn running_off_is_not_mistaken_for_closed_classes() {
    for arrival in ["1", "n + 1"] {
        let report = batches(arrival, "if(n < 50, 4, 0)*n/(n+1)");
        assert!(finding(&report, "unstable").1.contains("runs off"), "{report}");
    }
}

#[test]
fn a_narrow_peak_in_a_rate_is_seen() {
    for peak in ["100/(1 + (n-48)^12)", "2^(-abs(n-48)*3)"] {
        let text = format!(
            "P(n) = (e, 50).P(n+1)\nP(n) = (a, n).P(n-1) for n > 0\nP(n) = (z, {peak}).P(n-1) for n > 0 and n < 100
             Q(n) = (a, infinity).Q(n+1)\nQ(n) = (d, 60).Q(n-1) for n > 0\nP(0) with Q(0) over {{a}}"
        );
        assert_undecided(&solve(&text), "reversed-rate-not-constant", "`a`");
    }
    let (mut total, mut moment, mut p) = (0.0, 0.0, 1.0);
    for n in (0..300).map(f64::from) {
        (total, moment, p) = (total + p, moment + n * p, p * 50.0 / (n + 1.0 + 100.0 / (1.0 + (n - 47.0).powi(12))));
    }
    assert_close(mean(&solve(&queue("50", "n + 100/(1 + (n-48)^12)")), "P"), moment / total);
}

#[test]
fn a_rate_out_of_range_names_the_index() {
    let error = model("P(n) = (e, 10^(-100*n)).P(mod(n+1, 9))\nP(0)", &[]).solve(&Settings::default()).unwrap_err();
    assert!(format!("{error:?}").contains("here n = 4"), "{error}");
}

#[test]
fn a_ring_of_philosophers_is_normalised_without_its_states() {
    let ring = |size: usize, mode: &str| {
        solve(&format!(
            "N = {size}\nfor i in 1..N {{\nP[i](0) = (u[i], 1).P[i](1)\nP[i](1) = (v[i], 1).P[i](0)
             critical F[i]{mode}: P[i] = 1, P[mod(i, N) + 1] = 1\n}}\nP[1..N](0)"
        ))
    };
    // Of the L(30) independent sets of the ring, F(29) contain a given member.
    let report = ring(30, "");
    assert_eq!(report.components.iter().count(), 30);
    report.components.iter().for_each(|(_, own)| assert_close(own.mean.unwrap(), 514_229.0 / 1_860_498.0));
    report.throughputs.iter().for_each(|(_, &flow)| assert_close(flow, 514_229.0 / 1_860_498.0));
    finding(&ring(30, " stops others"), "not-normalised");
}
