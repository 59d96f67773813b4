//! Numbers that rounding, stiffness or a cut-off sum could spoil.

use crate::support::*;

const QUEUE: &str = "P(n) = (e, 1).P(n+1)\nP(n) = (d, 2).P(n-1) for n > 0\n";
const SECOND_QUEUE: &str = "Q(n) = (f, 1).Q(n+1)\nQ(n) = (g, 2).Q(n-1) for n > 0\n";

#[track_caller]
fn assert_measures(model: &str, expected: &[(&str, f64)]) {
    for &(expression, value) in expected {
        assert_close(measure(model, expression).unwrap_or_else(|| panic!("no value for {expression}")), value);
    }
}

fn modulated(arrivals: f64, there: f64, back: f64) -> String {
    format!(
        "P(n,0) = (e, 1).P(n+1,0) + (s, {there:e}).P(n,1)
         P(n,1) = (e, {arrivals}).P(n+1,1) + (r, {back:e}).P(n,0)
         P(n,k) = (d, 2).P(n-1,k) for n > 0
         P(0,0)"
    )
}

#[test]
fn slow_phases_keep_their_shares() {
    for slow in [1e-12, 1e-18, 1e-40] {
        assert_measures(&modulated(1.5, slow, slow), &[("prob(index(P,2) = 1)", 0.5), ("mean(P)", 2.0)]);
    }
}

#[test]
fn a_rare_overloaded_phase_keeps_its_share() {
    let (model, share) = (modulated(4.0, 1e-18, 1e-9), 1e-9 / (1.0 + 1e-9));
    assert_measures(&model, &[("prob(index(P,2) = 1)", share), ("prob(P > 0)", (1.0 + 3.0 * share) / 2.0)]);
    assert_eq!(measure(&model, "prob(P > 1e10)"), None);
}

#[test]
fn a_stiff_joint_chain_is_split_rightly() {
    for slow in [1e-6, 1e-14] {
        let report = solve(&format!(
            "P(n) = (e, 1).P(n+1) for n < 24
             P(n) = (a, 2).P(n-1) for n > 0
             Q(n) = (a, infinity).Q(n+1) for n < 24
             Q(n) = (b, 2).Q(n-1) for n > 0
             R(n) = (b, infinity).R(n+1) for n < 24
             R(n) = (d, infinity).R(n-1) for n > 0
             S(0) = (d, 2).S(0) + (u, {slow:e}).S(1)
             S(1) = (d, 0.5).S(1) + (v, 3*{slow:e}).S(0)
             P(0) with Q(0) with R(0) with S(0) over {{a, b, d}}"
        ));
        assert_close(mean(&report, "S"), 0.25);
    }
}

#[test]
fn quadratic_measures_keep_their_digits_far_from_zero() {
    for size in ["1e8", "1e12", "1e17"] {
        let full = format!("B = {size}\nP(n) = (e, 2).P(n+1) for n < B\nP(n) = (d, 1).P(n-1) for n > 0\nP(0)");
        assert_measures(&full, &[("mean((B-P)^2)", 3.0), ("mean(B-P)", 1.0), ("mean(P^2) - mean(P)^2", 2.0)]);
        assert_close(solve(&full).components["P"].variance.unwrap(), 2.0);
    }
    let raised = "B = 1000000\nP(n) = (e, 1).P(n+1)\nP(n) = (d, 2.3).P(n-1) for n > B\nP(0)";
    assert_measures(raised, &[("mean((P-B)^2)", 3.3 / 1.69), ("mean(P-B)", 1.0 / 1.3)]);
}

#[test]
fn a_factorial_moment_keeps_its_digits_at_a_tiny_load() {
    assert_measures(&format!("{}P(0)", QUEUE.replace("(d, 2)", "(d, 1e12)")), &[("mean(P*(P-1))", 2e-24)]);
}

#[test]
fn sums_go_as_deep_as_their_value_needs() {
    let half = |power: i32| 0.5f64.powi(power);
    assert_measures(
        &format!("{QUEUE}{SECOND_QUEUE}P(0) with Q(0)"),
        &[
            ("prob(P + Q > 100)", 51.5 * half(101)),
            ("prob(P - Q > 70)", half(71) / 1.5),
            ("prob(P + Q < 0)", 0.0),
            ("prob(mod(P, 100) = 99)", half(100)),
            ("prob(sqrt(P) > 9)", half(82)),
            ("mean(1.9^P)", 10.0),
            ("mean(max(P - 70, 0)^3)", 13.0 * half(70)),
        ],
    );
}

#[test]
fn sums_that_diverge_late_have_no_value() {
    for expression in ["if(P > 70, 2^P, 0)", "if(P > 70, 2^P, 1)", "if(P > 2000, 2^P, 0)", "exp(P - 100)", "2^P"] {
        assert_eq!(measure(&format!("{QUEUE}P(0)"), &format!("mean({expression})")), None, "{expression}");
    }
}

#[test]
fn a_mean_may_be_conditioned_on_a_rare_event() {
    let weights =
        || (31..60).scan(1.0, |weight, n| Some((f64::from(n), std::mem::replace(weight, *weight / f64::from(n + 1)))));
    let expected = weights().map(|(n, weight)| n * weight).sum::<f64>() / weights().map(|(_, w)| w).sum::<f64>();
    let servers = format!("{}P(0)", QUEUE.replace("(d, 2)", "(d, n)"));
    assert_measures(&servers, &[("mean(P*(P > 30)) / prob(P > 30)", expected)]);
}

#[test]
fn a_power_law_has_moments_beyond_any_level() {
    // The probabilities are 4 / ((n+1)(n+2)(n+3)), so that of `P >= n` is 2 / ((n+1)(n+2)).
    let model = "P(n) = (e, n+1).P(n+1)\nP(n) = (d, n+3).P(n-1) for n > 0\nP(0)";
    assert_near(measure(model, "mean(max(P - 1000000, 0))").unwrap(), 2.0 / 1_000_002.0, 1e-4);
}

#[test]
fn phases_are_measured_however_long_the_queue() {
    let breakdowns = "Up(n) = (e, 1).Up(n+1) + (fail, 1e-12).Down(n)
                      Up(n) = (d, 2).Up(n-1) for n > 0
                      Down(n) = (e, 1).Down(n+1) + (fix, 1e-9).Up(n)
                      Up(0)";
    assert_measures(breakdowns, &[("prob(Down)", 1.0 / 1001.0), ("prob(Up > 0 and not Down)", 0.5)]);
}

#[test]
fn a_bounded_event_needs_only_its_own_states() {
    let heavy = format!("{}{SECOND_QUEUE}P(0) with Q(0)", QUEUE.replace("(e, 1)", "(e, 1.9999)"));
    let expected = (0..5).map(|n| 0.00005 * 0.99995f64.powi(n) * (1.0 - 0.5f64.powi(5 - n))).sum();
    assert_measures(&heavy, &[("prob(P + Q < 5)", expected), ("prob(P + Q >= 5)", 1.0 - expected)]);
}
