//! The limits of the theorems and of their formulas, from just below and just above.

use prodform::{Model, Report, Settings, Verdict};

use crate::support::*;

fn has(report: &Report, kind: &str) -> bool {
    report.findings.iter().any(|finding| finding.kind == kind)
}

fn queues(count: usize, arrivals: &str, service: &str) -> String {
    format!(
        "for i in 1..{count} {{\nQ[i](n) = (e, {arrivals}).Q[i](n+1)\nQ[i](n) = (d, {service}).Q[i](n-1) for n > 0\n}}
         Q[1..{count}](0)\n"
    )
}

#[test]
fn a_series_that_peaks_beyond_its_terms_is_refused() {
    assert_close(mean(&solve(&queues(1, "1e5", "n")), "Q_1"), 1e5);
    assert!(finding(&solve(&queues(20, "9e6", "n")), "too-large").1.contains("limit on terms"));
}

#[test]
fn a_block_may_have_500_states() {
    let erlang = |stages: usize| {
        solve(&format!(
            "K = {stages}\nQ(n, k) = (e, 0.5).Q(n+1, k)\nQ(n, k) = (t, K).Q(n, k+1) for n > 0, k < K - 1
             Q(n, K - 1) = (d, K).Q(n-1, 0) for n > 0\nQ(0, 0)"
        ))
    };
    assert_close(mean(&erlang(120), "Q"), 0.5 + 0.25 * (1.0 + 1.0 / 120.0));
    assert!(finding(&erlang(501), "too-large").1.contains("300000 states to visit before it can be cut off"));
}

#[test]
fn batches_of_every_size_have_the_textbook_mean() {
    for largest in [2.0, 9.0, 60.0] {
        let report = solve(&format!(
            "B = {largest}\nQ(n) = (e, 1/B^2).Q(n+k) for 1 <= k <= B\nQ(n) = (d, 1).Q(n-1) for n > 0\nQ(0)"
        ));
        let load = (largest + 1.0) / (2.0 * largest);
        assert_close(mean(&report, "Q"), load * (largest + 2.0) / (3.0 * (1.0 - load)));
    }
}

#[test]
fn a_truncation_stops_growing_once_it_is_seen_to_run_away() {
    let report = solve(
        "S(n, m) = (e, 0.6).S(n+1, m) + (f, 0.6).S(n, m+1)
         S(n, m) = (a, n/(n+m)).S(n-1, m) for n > 0\nS(n, m) = (b, m/(n+m)).S(n, m-1) for m > 0\nS(0, 0)",
    );
    let message = finding(&report, "truncated").1;
    assert!(!report.answered && message.contains("index 96") && message.contains("drifts away"), "{message}");
}

#[test]
fn a_measure_that_lives_beyond_a_truncation_has_no_value() {
    let report = solve(
        "S(n, m) = (e, 0.25).S(n+1, m) + (f, 0.25).S(n, m+1)
         S(n, m) = (a, n/(n+m)).S(n-1, m) for n > 0\nS(n, m) = (b, m/(n+m)).S(n, m-1) for m > 0\nS(0, 0)
         measure mild = mean(1.5^S)\nmeasure slow = mean(2.9^S)\nmeasure infinite = mean(4^S)",
    );
    // The first index is geometric, with ratio 1/3.
    assert_close(report.measures["mild"].unwrap(), 4.0 / 3.0);
    assert_eq!((report.measures["slow"], report.measures["infinite"]), (None, None));
}

#[test]
fn a_lone_component_may_have_as_many_states_as_the_limit() {
    let cycle = "P(n) = (e, 1).P(mod(n + 1, 1000))\nP(0)";
    assert_close(mean(&solve_within(cycle, 1000), "P"), 499.5);
    let report = solve_within(cycle, 999);
    assert!(!report.answered && finding(&report, "too-large").1.contains("--max-states"));
}

#[test]
fn nearly_singular_rate_equations_are_refused() {
    let leaking = |leak: &str| {
        solve(&format!(
            "P(n) = (e, {leak}).P(n+1) + (b, infinity).P(n+1)\nP(n) = (a, 2).P(n-1) for n > 0
             Q(n) = (a, infinity).Q(n+1)\nQ(n) = (b, 2 - 2*{leak}).Q(n-1) + (d, 2*{leak}).Q(n-1) for n > 0
             P(0) with Q(0) over {{a, b}}"
        ))
    };
    assert_near(mean(&leaking("1e-8"), "P"), 1.0, 1e-6);
    assert!(finding(&leaking("1e-10"), "not-converged").1.contains("error bound"));
}

#[test]
fn a_long_propagating_chain_is_not_taken_for_endless() {
    let flush = |at_zero: &str| {
        solve(&format!(
            "P = (a, 1).P\nQ(n) = (a -> b, infinity).Q(n) + (c -> b, infinity).Q(n-1) for n > 0
             Q(0) = (a, infinity).Q(20000) + ({at_zero}, infinity).Q(0)\nR = (b -> c, infinity).R
             P with Q(0) with R over {{a, b, c}}"
        ))
    };
    assert_close(mean(&flush("c"), "Q"), 10000.0);
    assert!(has(&flush("c -> b"), "endless-chain"));
}

#[test]
fn the_extended_theorem_tells_1000_classes_apart() {
    let blocked = |states: usize| {
        let rules = format!(
            "P(n) = (e, 1).P(mod(n + 1, {states}))\nP(n) = (a, 1 + 1/n).P(n-1) for n > 0
             Q(0) = (a, infinity).Q(1)\nQ(1) = (d, 1).Q(0)\nP(0) with Q(0) over {{a}}"
        );
        solve(&rules)
    };
    let (below, above) = (blocked(1000), blocked(1001));
    assert!(has(&below, "balance-not-met") && !has(&above, "balance-not-met"));
    assert_eq!((below.verdict, above.verdict), (Verdict::NoProductForm, Verdict::NoProductForm));
}

fn philosophers(count: usize, mode: &str) -> Report {
    solve(&format!(
        "for i in 1..{count} {{\nP[i](0) = (take[i], 1).P[i](1)\nP[i](1) = (drop[i], 2).P[i](0)
         critical F[i] {mode}: P[i] = 1\ncritical F[mod(i, {count}) + 1] {mode}: P[i] = 1\n}}\nP[1..{count}](0)
         measure both = prob(P[5] = 1 and P[7] = 1)"
    ))
}

#[test]
fn sections_that_bar_entry_are_summed_however_long_the_ring() {
    // The transfer matrix of hard dimers with weight 1/2 has this largest eigenvalue.
    let root = (1.0 + 3f64.sqrt()) / 2.0;
    let (eating, report) = ((root - 1.0) / (2.0 * root - 1.0), philosophers(2000, ""));
    for member in [1, 2, 1000, 2000] {
        assert_close(mean(&report, &format!("P_{member}")), eating);
        assert_close(report.throughputs[&format!("take_{member}")], 2.0 * eating);
    }
    assert_close(report.measures["both"].unwrap(), eating * 0.5 / (root * root));
    assert!(has(&philosophers(2000, "stops others"), "not-normalised"));
}

#[test]
fn a_measure_over_too_many_joint_states_has_no_value() {
    let longest = |text: String, count: usize| {
        let members: Vec<String> = (1..=count).map(|at| format!("Q[{at}]")).collect();
        solve(&format!("{text}measure longest = mean(max({}))", members.join(", "))).measures["longest"]
    };
    assert_close(longest(queues(2, "1", "2"), 2).unwrap(), 2.0 - 1.0 / 3.0);
    assert_eq!(longest(queues(4, "1", "2"), 4), None);
    // No joint state of these is likely enough for a float.
    assert_eq!(longest(queues(200, "if(n < 99, 1, 0)", "1"), 200), None);
}

#[test]
fn findings_of_one_kind_are_counted_from_the_51st_on() {
    let refusals = |count: usize| {
        let report = solve(&format!(
            "for i in 1..{count} {{\nP(n) = (a[i], 1).P(n-1) for n > 0\nQ(0) = (a[i], infinity).Q(1)\n}}
             P(n) = (e, 1).P(n+1)\nQ(1) = (d, 1).Q(0)\nP(0) with Q(0) over {{a[1..{count}]}}"
        ));
        report.findings.into_iter().filter(|own| own.kind == "passive-not-enabled").collect::<Vec<_>>()
    };
    assert_eq!(refusals(50).iter().filter(|own| own.action.is_some()).count(), 50);
    assert!(refusals(53)[50].message.starts_with("3 more"));
}

#[test]
fn a_free_index_may_have_100000_values() {
    let star = |count: usize| {
        let text = format!("P(0) = (e, 1).P(k) for 1 <= k <= {count}\nP(n) = (d, 1).P(0) for n > 0\nP(0)");
        Model::parse(&text).and_then(|model| model.solve(&Settings::default()))
    };
    assert_close(mean(&star(100_000).unwrap(), "P"), 50_000.0);
    assert!(star(100_001).unwrap_err().to_string().contains("too many values"));
}

#[test]
fn a_finite_factor_is_written_out_up_to_64_states() {
    let pieces = |states: usize| {
        let report = derive(&format!("P(n) = (e, if(n = 0, r, s)).P(mod(n + 1, {states}))\nP(0)"));
        report.formulas.unwrap().factors["P"].pieces.len()
    };
    assert_eq!((pieces(64), pieces(65)), (64, 1));
}

fn ring(count: usize, target: &str) -> Report {
    derive(&format!(
        "for i in 1..{count} {{\nQ[i](n) = (e[i], l).Q[i](n+1) + (a[i], infinity).Q[i]({target})
         Q[i](n) = (a[mod(i, {count}) + 1], m).Q[i](n-1) + (d[i], m).Q[i](n-1) for n > 0\n}}
         Q[1..{count}](0) over {{a[1..{count}]}}"
    ))
}

#[test]
fn a_cycle_with_too_many_unknowns_keeps_its_rates_named() {
    assert_eq!(ring(126, "n+1").formulas.unwrap().closed_form["a_1"], "l");
    for report in [ring(127, "n+1"), ring(9, "max(n-1, 0)")] {
        assert!(finding(&report, "no-closed-form").1.contains("too many unknowns"));
    }
    assert!(ring(8, "max(n-1, 0)").findings.iter().all(|own| !own.message.contains("too many unknowns")));
}

#[test]
fn nested_roots_count_towards_the_length_of_a_closed_form() {
    let report = derive(
        "Q[1](n) = (e[1], l).Q[1](n+1)
         for i in 2..30 { Q[i](n) = (e[i], l).Q[i](n+1) + (a[i], infinity).Q[i](max(n-2, 0)) }
         for i in 1..30 { Q[i](n) = (a[i+1], m).Q[i](n-1) for n > 0 }\nQ[1..30](0) over {a[2..30]}",
    );
    let formulas = report.formulas.unwrap();
    assert!(formulas.closed_form["a_4"].contains("sqrt") && !formulas.reduced_form.is_empty());
    assert!(formulas.closed_form.iter().all(|(_, text)| text.len() < 300_000));
}

#[test]
fn repairs_are_sought_up_to_400_rules() {
    let repairs = |idle: usize| {
        let report = solve(&format!(
            "P(n) = (e, 1).P(n+1)\nP(n) = (a, 2).P(n-1) for n > 0\nQ(0) = (a, infinity).Q(1)\nQ(1) = (d, 1).Q(0)
             for i in 1..{idle} {{ Q(0) = (idle[i], 1).Q(0) }}\nP(0) with Q(0) over {{a}}"
        ));
        report.repairs.len()
    };
    assert_eq!((repairs(396), repairs(397)), (1, 0));
}

/// Two actions go round, and each time there is one chance in a billion that they stop.
#[test]
fn a_chain_is_called_endless_only_if_it_is_shown_to_be() {
    let verdict = |stops: &str| {
        solve(&format!(
            "P = (a, 1).P\nQ = (a -> b, infinity).Q + (c -> b, infinity).Q + (c, {stops}*infinity).Q
             R = (b -> c, infinity).R\nP with Q with R over {{a, b, c}}"
        ))
        .verdict
    };
    assert_eq!(verdict("0"), Verdict::NoEquilibrium);
    assert_ne!(verdict("1e-9"), Verdict::NoEquilibrium);
}

#[test]
fn repairs_are_sought_up_to_300_states() {
    let repairs = |states: usize| {
        let report = solve(&format!(
            "P(n) = (e, 1).P(n+1)\nP(n) = (a, 2).P(n-1) for n > 0\nQ(0) = (a, infinity).Q(1)
             Q(n) = (a, infinity).Q(n) for n > 1\nQ(n) = (d, 1).Q(mod(n + 1, {states})) for n > 0\nP(0) with Q(0) over {{a}}"
        ));
        report.repairs.len()
    };
    assert_eq!((repairs(300), repairs(301)), (1, 0));
}

/// Only the chain solves it, since both partners are active on `a`.
#[test]
fn in_the_joint_chain_a_component_with_resets_may_have_20000_states() {
    let cycle = |states: usize| {
        solve(&format!(
            "P(n) = (a, 1).P(mod(n + 1, {states}))\nP(0) = (stay, pi(i)).P(i) for i = 0
             Q = (a, 2).Q\nP(0) with Q over {{a}}"
        ))
    };
    assert_close(mean(&cycle(20_000), "P"), 9_999.5);
    assert!(finding(&cycle(20_001), "too-large").1.contains("uses `pi`, and has more than 20000 states"));
}
