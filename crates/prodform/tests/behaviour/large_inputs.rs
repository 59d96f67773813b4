//! Families and networks of stations near the limits of size.

use prodform::{ErrorKind, Model, Settings, Simulation};

use crate::support::{assert_close, mean, model, solve};

/// The body is not valid, so a limit that is reported was found before the body was read.
#[test]
fn ranges_are_refused_before_they_are_written_out() {
    let long_body = format!("for i in 1..2000, j in 1..2000 {{ x[i, j] = {}? }}", "1 + ".repeat(100));
    for text in [
        "for i in 1..3000, j in 1..3000 { ? }",
        "for i in 1..200 { for j in 1..200 { for k in 1..200 { ? } } }",
        "for i in 1..3000 { x[i] = sum(j in 1..3000, ?) }",
        "for i in 1..3000 { signed P[1..3000] ? }",
        "for i in 1..4000, j in i..4000 { ? }",
        "for i in 1..9000 where mod(i, 3) != 0 { for j in 1..1000 { ? } }",
        "N = 3000000; for i in 1..N { ? }; Q[1..N](0)",
        &long_body,
    ] {
        assert_eq!(Model::parse(text).unwrap_err().kind(), ErrorKind::Limit, "{text}");
    }
}

#[test]
fn ranges_that_shrink_or_are_filtered_are_charged_only_for_what_they_give() {
    for heading in ["for i in 1..3000, j in 1..if(i = 1, 3000, 0)", "for i in 1..3000 where i = 1 { for j in 1..3000"] {
        let closing = if heading.contains('{') { "}" } else { "" };
        let text = format!("{heading} {{ P(0) = (a[j], 1).P(0) }} {closing}\nP(0)");
        assert_eq!(solve(&text).throughputs.len(), 3000, "{text}");
    }
}

/// Every station has two routes in and two out, so all get the same traffic. Elimination would fill the matrix.
#[test]
fn traffic_equations_too_tangled_to_eliminate_are_solved_by_iteration() {
    let report = solve(
        "N = 10007
         for i in 1..N {
           station S[i] ps time 0.1 -> S[mod(i, N) + 1] 0.5, S[mod(7*i, N) + 1] 0.3
           arrivals 1 -> S[i]
         }",
    );
    ["S_1", "S_5000"].into_iter().for_each(|name| assert_close(mean(&report, name), 1.0));
    assert!(report.accuracy.unwrap().measures < 1e-7);
}

#[test]
fn a_stated_exit_cannot_hide_probabilities_that_add_up_to_more_than_one() {
    let text = "p = 0.7; q = 0.6; arrivals 1 -> A; station A ps time 0.1 -> A p, exit q";
    let settings = Settings::default();
    for q in ["0.6", "-0.1"] {
        let model = model(text, &[("q", q)]);
        for outcome in [model.solve(&settings), model.simulate(&settings, &Simulation::default())] {
            assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Value);
        }
    }
    assert_close(mean(&model(text, &[("q", "0.3")]).solve(&settings).unwrap(), "A"), 0.5);
}

#[test]
fn a_rate_too_small_for_a_float_is_not_taken_for_zero() {
    let two_states =
        |rate: &str| model(&format!("P = (a, {rate}).Q; Q = (b, 1).P; P"), &[]).solve(&Settings::default());
    assert_eq!(two_states("exp(-1000)").unwrap_err().kind(), ErrorKind::Limit);
    assert_close(two_states("log(1 + 1e-20)").unwrap().throughputs["a"], 1e-20);
    assert_close(two_states("1 - exp(-1000)").unwrap().throughputs["a"], 0.5);
}
