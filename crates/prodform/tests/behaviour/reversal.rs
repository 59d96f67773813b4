//! The reversed process, judged by Kolmogorov's criteria on the joint chains.

use std::collections::BTreeMap;

use prodform::Settings;
use prodform_model::Instance;

use crate::neighbourhood::neighbourhood;
use crate::support::*;

type Rates = BTreeMap<String, BTreeMap<String, f64>>;

fn reversed(text: &str) -> String {
    let reversal = model(text, &[]).reverse(&Settings::default()).unwrap();
    reversal.model.unwrap_or_else(|| panic!("{:?}", reversal.findings))
}

/// The transition rates out of the joint states nearest the initial one.
fn rates(text: &str) -> Rates {
    let model = prodform_formats::read(text, &[]).unwrap();
    let instance = Instance::new(&model, &[]).unwrap();
    let mut rates = Rates::new();
    let show = |states: &[prodform_model::State]| states.iter().map(|state| model.show_term(state)).collect::<String>();
    for (from, to, rate) in neighbourhood(&instance, 300).unwrap().into_iter().filter(|(from, to, _)| from != to) {
        *rates.entry(show(&from)).or_default().entry(show(&to)).or_default() += rate;
    }
    rates
}

/// Follows every path of up to four steps, and compares each cycle with its reverse. Returns how many there were.
fn check_cycles(forward: &Rates, backward: &Rates, path: &mut Vec<String>, products: [f64; 2]) -> usize {
    let here = path.last().unwrap().clone();
    let steps = forward[&here].iter().filter(|(next, _)| forward.contains_key(*next) && backward.contains_key(*next));
    let follow = |(next, rate): (&String, &f64)| {
        let products = [products[0] * rate, products[1] * backward[next][&here]];
        if *next == path[0] {
            assert_close(products[1], products[0]);
            return 1;
        }
        path.push(next.clone());
        let cycles = if path.len() <= 4 { check_cycles(forward, backward, path, products) } else { 0 };
        path.pop();
        cycles
    };
    steps.map(follow).sum()
}

const EXAMPLES: [&str; 12] = [
    "three-states",
    "tandem",
    "feedback",
    "g-network",
    "multi-server",
    "batch-removal",
    "closed-cycle",
    "trigger",
    "negative-populations",
    "skip-and-flush",
    "critical-sections",
    "guarded",
];

#[test]
fn kolmogorovs_criteria_hold() {
    for name in EXAMPLES {
        let (forward, backward) = (rates(&example(name)), rates(&reversed(&example(name))));
        let mut cycles = 0;
        for state in forward.keys().filter(|state| backward.contains_key(*state)).take(40) {
            assert_close(backward[state].values().sum(), forward[state].values().sum());
            cycles += check_cycles(&forward, &backward, &mut vec![state.clone()], [1.0; 2]);
        }
        assert!(cycles > 0, "{name}");
    }
}

#[test]
fn reversing_twice_gives_the_original() {
    for name in EXAMPLES {
        let (original, twice) = (rates(&example(name)), rates(&reversed(&reversed(&example(name)))));
        for (state, moves) in original.iter().filter(|(state, _)| twice.contains_key(*state)) {
            assert!(moves.keys().eq(twice[state].keys()), "{name}");
            moves.iter().for_each(|(to, &rate)| assert_near(twice[state][to], rate, 1e-8));
        }
    }
}

#[test]
fn resets_reverse_into_catastrophes_and_back() {
    for name in ["g-reset", "f-reset", "h-reset", "propagating-resets", "mixed-chain"] {
        let (original, once) = (solve(&example(name)), reversed(&example(name)));
        assert!(!once.contains("pi(") && reversed(&once).contains("pi("));
        for report in [solve(&once), solve(&reversed(&once))] {
            original.components.iter().for_each(|(name, own)| assert_close(mean(&report, name), own.mean.unwrap()));
            original.throughputs.iter().for_each(|(action, &flow)| assert_close(report.throughputs[action], flow));
        }
    }
}

#[test]
fn the_three_state_example_has_potdars_rates() {
    let text = reversed(&example("three-states"));
    for rule in [
        "S(1) = (restart, lambda).S(3)",
        "S(2) = (up, lambda/2).S(1)",
        "S(2) = (down, lambda/2).S(3)",
        "S(3) = (up, 2*mu).S(2)",
    ] {
        assert!(text.contains(rule), "{text}");
    }
}

#[test]
fn a_section_written_as_entry_guards_is_reversed_with_its_exits_guarded() {
    let text = "P(0) = (p, 1).P(1) + (q, infinity).P(0)\nP(1) = (p_out, 2).P(0)
                Q(0) = (q, 3).Q(1) + (p, infinity).Q(0)\nQ(1) = (q_out, 5).Q(0)\nP(0) with Q(0) over {p, q}";
    assert_eq!(rates(&reversed(text)), rates(text));
}

#[test]
fn a_model_without_a_product_form_is_refused_with_the_reason() {
    let reversal = model(&example("finite-buffers"), &[]).reverse(&Settings::default()).unwrap();
    assert_eq!((reversal.model, reversal.findings[0].kind.as_str()), (None, "passive-not-enabled"));
}

#[test]
fn a_catastrophe_is_not_reversed_into_a_reset_that_loses_the_distribution() {
    for rules in [
        "P(n) = (c, 2).P(0) for n > 0",
        "P(n) = (c, 2).P(0)",
        "P(n) = (c, 1).P(1) for n > 1\nP(n) = (d, 1).P(n-1) for n > 0",
        "P(n) = (c, 1).P(0)\nP(n) = (d, 1).P(max(n-2, 0))",
    ] {
        let text = format!("P(n) = (e, 1).P(n+1)\n{rules}\nP(0)");
        let reversal = model(&text, &[]).reverse(&Settings::default()).unwrap();
        assert_eq!(reversal.model, None);
        assert!(reversal.findings[0].message.contains("`c` would reverse into a reset"));
    }
    let served = "P(n) = (e, 1).P(n+1)\nP(n) = (c, 2).P(0) + (d, 1).P(n-1) for n > 0\nP(0)";
    assert_close(mean(&solve(&reversed(served)), "P"), mean(&solve(served), "P"));
}

#[test]
fn an_action_that_is_blocked_for_ever_stays_blocked() {
    let text = "P(1) = (a, infinity).P(0)\nP(0) = (idle, 1).P(0)
                Q(0) = (a, 3).Q(0) + (up, 1).Q(1)\nQ(1) = (down, 2).Q(0) + (a, 3).Q(1)\nP(0) with Q(0) over {a}";
    let report = solve(&reversed(text));
    assert_close(mean(&report, "Q"), 1.0 / 3.0);
    assert_eq!(report.throughputs["a"], 0.0);
}

#[test]
fn a_rate_of_zero_that_changes_the_states_is_not_reversed_as_if_positive() {
    let text = "g = 0\nP(0) = (u, 1).P(1)\nP(1) = (a, 2).P(0) + (w, g).P(2)\nP(2) = (a, 2).P(2)\nP(0)";
    let reversal = model(text, &[]).reverse(&Settings::default()).unwrap();
    assert!(reversal.model.is_none() && reversal.findings[0].message.contains("g = 0"));
}
