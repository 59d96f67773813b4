//! Each shape of component against a formula.

use prodform::Verdict;

use crate::support::*;

fn queue(up: &str, down: &str) -> prodform::Report {
    solve(&format!("Q(n) = (up, {up}).Q(n+1)\nQ(n) = (down, {down}).Q(n-1) for n > 0\nQ(0)"))
}

#[test]
fn infinitely_many_servers_give_a_poisson_distribution() {
    for load in [0.5, 2000.0] {
        let report = queue(&load.to_string(), "n");
        assert_close(mean(&report, "Q"), load);
        assert_close(report.components["Q"].variance.unwrap(), load);
    }
    assert_close(mean(&queue("3/(n+1)", "2"), "Q"), 1.5);
}

#[test]
fn many_servers_near_saturation_match_erlangs_formula() {
    let (servers, offered) = (200, 199.9998);
    let blocking = (1..=servers).fold(1.0, |b, k| offered * b / (f64::from(k) + offered * b));
    let rho = offered / f64::from(servers);
    let waiting = blocking / (1.0 - rho * (1.0 - blocking));
    assert_near(mean(&queue("199.9998", "min(n, 200)"), "Q"), offered + waiting * rho / (1.0 - rho), 1e-8);
}

#[test]
fn a_huge_buffer_is_not_enumerated() {
    assert_close(mean(&queue("if(n < 10^12, 2, 0)", "1"), "Q"), 1e12 - 1.0);
    let even = queue("if(n < 10^12, 1, 0)", "1");
    assert_close(mean(&even, "Q"), 5e11);
    assert_close(even.components["Q"].variance.unwrap(), 1e24 / 12.0);
}

#[test]
fn tails_with_load_one_are_decided_by_the_next_order() {
    assert_eq!(queue("n + 1", "n + 1").verdict, Verdict::NoEquilibrium);
    // With up = (n + 1)/(n + c + 1) the probabilities fall like n^-c, and the mean is 1/(c - 2).
    let heavy = queue("(n + 1)/(n + 3)", "1");
    assert_near(heavy.components["Q"].marginal["0"], 0.5, 1e-9);
    assert!(finding(&heavy, "infinite-moment").1.contains("mean"));
    assert_near(mean(&queue("(n + 1)/(n + 4)", "1"), "Q"), 1.0, 1e-8);
}

#[test]
fn batch_removal_and_catastrophes_are_geometric() {
    let report = solve(&example("batch-removal"));
    assert_eq!(report.components["Q"].shape.as_deref(), Some("geometric"));
    assert_close(mean(&report, "Q"), 1.064322173);
    let cleared = solve("Q(n) = (up, 5).Q(n+1) + (clear, 0.001).Q(0)\nQ(0)");
    assert_close(mean(&cleared, "Q"), 5000.0);
}

#[test]
fn erlang_service_matches_pollaczek_and_khinchine_up_to_saturation() {
    for (load, tolerance) in [(0.5, 1e-12), (0.999999, 1e-8)] {
        let report = solve_with(&example("phase-type-sink"), &[("nu", &format!("2/{load}"))]);
        assert_eq!(report.components["Q"].shape.as_deref(), Some("matrix-geometric"));
        assert_near(mean(&report, "Q"), load + 0.75 * load * load / (1.0 - load), tolerance);
    }
    assert_eq!(solve_with(&example("phase-type-sink"), &[("nu", "2")]).verdict, Verdict::NoEquilibrium);
}

#[test]
fn batch_arrivals_are_unstable_exactly_from_load_one() {
    let batches =
        |service: &str| solve(&format!("Q(n) = (up, 0.1).Q(n+3)\nQ(n) = (down, {service}).Q(n-1) for n > 0\nQ(0)"));
    assert_close(mean(&batches("0.6"), "Q"), 2.0);
    assert_eq!(batches("0.3").verdict, Verdict::NoEquilibrium);
}

#[test]
fn a_two_class_station_is_cut_off_and_says_so() {
    let report = solve(
        "S(n, m) = (e, 0.3).S(n+1, m) + (f, 0.2).S(n, m+1)
         S(n, m) = (a, n/(n+m)).S(n-1, m) for n > 0\nS(n, m) = (b, m/(n+m)).S(n, m-1) for m > 0
         Q(n) = (a, infinity).Q(n+1)\nQ(n) = (d, 1).Q(n-1) for n > 0\nS(0, 0) with Q(0) over {a}",
    );
    assert_eq!(report.verdict, Verdict::ProductForm);
    assert!(
        finding(&report, "truncated").1.contains("estimated error") && report.accuracy.as_ref().unwrap().approximate
    );
    assert_close(report.components["S"].means[1], 0.4);
}

#[test]
fn conditions_that_are_only_seen_on_a_truncation_are_not_called_proven() {
    let report = solve(
        "S(n, m) = (e, 0.3).S(n+1, m)\nS(n, m) = (on, 1).S(n-1, m+1) for n > 0\nS(n, m) = (a, 1).S(n, m-1) for m > 0
         Q(n) = (a, infinity).Q(n+1)\nQ(n) = (d, 1).Q(n-1) for n > 0\nS(0, 0) with Q(0) over {a}",
    );
    assert_eq!((report.verdict, report.answered), (Verdict::Undecided, true), "{report}");
    assert_close(mean(&report, "Q"), 0.3 / 0.7);
}

#[test]
fn a_stiff_chain_keeps_its_digits() {
    let report = solve(
        "P(0) = (a, 1e3).P(1)\nP(1) = (b, 1e3).P(0) + (c, 1e-12).P(2)\nP(2) = (d, 1e3).P(3) + (e, 3e-12).P(1)\nP(3) = (f, 1e3).P(2)\nP(0)",
    );
    assert_near(report.components["P"].marginal["3"], 0.125, 1e-14);
}

#[test]
fn a_rate_that_is_negative_only_in_unreachable_states_is_no_error() {
    let report = solve(
        "Down(n) = (fail, 2 - n).Down(n+1)\nDown(n) = (fix, infinity).Down(n-1) for n > 0
         Crew(n) = (fail, infinity).Crew(n+1)\nCrew(n) = (fix, 2).Crew(n-1) for n > 0\nDown(0) with Crew(0) over {fail, fix}",
    );
    assert_close(mean(&report, "Down"), 0.8);
}
