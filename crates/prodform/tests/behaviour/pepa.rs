use prodform::{ErrorKind, Format, Lumping, Model, Settings, Source, Verdict};

use crate::support::*;

const PAIR: &str = "P = (a, r).Q; Q = (b, 3).P;";

fn refusal(text: &str) -> prodform::Error {
    let source = Source::from_reader("model.pepa", text.as_bytes()).unwrap();
    Model::read(source).and_then(|own| own.solve(&Settings::default())).map(|report| panic!("{report}")).unwrap_err()
}

#[test]
fn every_dialect_reads_alike() {
    for text in [
        "r = 1.0; P = (a, r).Q; Q = (b, 3).P; P || P",
        "%r = 1;\r\n#P = (a, r).Q;\r\n# Q = (b, 3.).P;\r\nP <> P // no line end",
        "% r = 7;\n% prose\nr = 1;\n%P = (a, 9).P;\nP = (a, r).(b, 3).P;\nP[2]",
        "/* one\n two */ r := 3 − 2; {- ipc -} \"the p\" = (a, r).P'; P' = (b, 3*r).\"the p\"; Both = \"the p\"[1 + 1]; Both",
        "λ = 1; A = B; B = C + Stop; C = (a, λ).D; D = (b, 3).A; A[2, {}]",
    ] {
        let report = solve(text);
        assert_eq!(report.verdict, Verdict::ProductForm, "{text}");
        assert_close(report.throughputs["b"], 1.5);
    }
}

#[test]
fn the_slower_side_sets_the_pace_and_passive_weights_divide_it() {
    let report = solve("P = (a, 2).P; Q = (a, 3).Q; (P || P) <a> Q");
    assert_close(report.throughputs["a"], 3.0);
    let report = solve("P = (a, 4).P; Q = (a, 3*T).(x, 1000000).Q; R = (a, _).(y, 1000000).R; P <*> (Q <> R)");
    assert_near(report.throughputs["x"], 3.0, 1e-5);
    let report = solve(&format!("r = 1; {PAIR} (P <a> P)/{{a}} <> P/<b>"));
    assert_close(report.throughputs["a"], 0.75);
    assert_close(report.throughputs["tau"], 0.75 + 2.0 / 3.0);
}

#[test]
fn functional_rates_see_populations() {
    let report = solve(
        "Idle = (go, 1).Busy; Busy = (done, infty).Idle; S = (done, if Busy > 0 then 2 * Busy else 0).S; S <done> Idle[30]",
    );
    assert_close(report.populations["Busy"], 10.0);
    assert!(finding(&report, "not-applicable").1.contains("populations"));
}

#[test]
fn a_billion_independent_copies_are_solved_as_one() {
    let report = solve(&format!("r = 1; {PAIR} P[1000000000]"));
    assert_close(report.populations["Q"], 2.5e8);
    assert_eq!(report.lumping.unwrap().counted, Some(1_000_000_001.0));
}

#[test]
fn a_large_chain_is_minimised_and_says_so() {
    let ring = "A = (a, T).B + (t, 1).A; B = (b, 2).C; C = (a, T).D + (t, 1).C; D = (b, 2).A; S = (a, 5).S;";
    let report = solve(&format!("{ring} S <a> A[100]"));
    let sizes = report.lumping.as_ref().unwrap();
    assert_eq!((sizes.counted, sizes.minimised, sizes.merged), (None, Some(101.0), true));
    assert_close(report.components["A"].marginal["B | D"], 0.025);
    assert!(report.populations.get("B").is_none() && finding(&report, "lumped").1.contains("of A"));

    let watched = Model::read(
        Source::new(format!("{ring} S <a> A[4]")).measure("b", "mean(B)").measure("two", "prob(B + D = 2)"),
    )
    .unwrap();
    let [merged, apart] =
        [Lumping::Always, Lumping::Never].map(|own| watched.solve(&Settings::default().lumping(own)).unwrap());
    assert_close(merged.measures["b"].unwrap(), apart.populations["B"]);
    // Erlang's loss system.
    assert_close(
        merged.measures["two"].unwrap(),
        3.125 / (0..5).map(|n| 2.5f64.powi(n) / [1.0, 1.0, 2.0, 6.0, 24.0][n as usize]).sum::<f64>(),
    );
}

#[test]
fn measures_span_independent_copies() {
    let source = Source::new(format!("r = 1; {PAIR} P[5] <> P"))
        .measure("two", "prob(Q = 2)")
        .measure("time", "mean(Q)/throughput(b)");
    let report = Model::read(source).unwrap().solve(&Settings::default()).unwrap();
    assert_close(report.measures["two"].unwrap(), 15.0 * 0.25f64.powi(2) * 0.75f64.powi(4));
    assert_close(report.measures["time"].unwrap(), 1.0 / 3.0);
}

#[test]
fn rcat_applies_where_the_chain_could_not() {
    let system = (0..40).map(|_| "Q").collect::<Vec<_>>().join(" <> ");
    let text = format!("r = 2; S = (a, r).S; Q = (a, T).R; R = (a, T).R + (d, 1).Q; S <a> ({system})");
    let report = solve(&text);
    assert!(report.method.contains("RCAT"), "{report}");
    assert_close(report.components["Q_40"].marginal["R"], 0.05 / 1.05);
    let report = derive(&text);
    assert_eq!(report.verdict, Verdict::ProductForm);
    assert_eq!(report.formulas.unwrap().closed_form["a"], "0.025*r");
}

#[test]
fn findings_say_what_stands_in_the_way() {
    let report = solve("S = (a, 2).S; Q = (a, T).R; R = (d, 1).Q; S <a> (Q <> Q)");
    assert!(finding(&report, "not-pairwise").1.contains("goes to one of Q, Q_2"));
    let report = solve("P = (a, 1).P + (b, 1).P; Q = (c, 1).Q; P <a> Q");
    assert_eq!((finding(&report, "action-blocked").0[1], report.throughputs["a"]), ("a", 0.0));
    let report = solve("P = (a, 1).(b, 1).P; Q = (a, T).(c, 2).Q; P <a> Q");
    assert_eq!(finding(&report, "passive-not-enabled").0, ["Q", "a", "(c, 2).Q"]);
}

#[test]
fn a_deadlock_comes_with_a_shortest_trace() {
    let tools = "H = (h, T).(hf, T).H; C = (c, T).(cf, T).C;";
    let report =
        solve(&format!("{tools} W = (h, 1).(c, 1).D + (c, 1).(h, 1).D; D = (hf, 1).(cf, 1).W; (W <> W) <*> (H <> C)"));
    assert_eq!(report.verdict, Verdict::NoEquilibrium);
    let message = finding(&report, "deadlock").1;
    assert!(message.ends_with("reached by h, c") || message.ends_with("reached by c, h"), "{message}");
}

#[test]
fn static_errors_have_their_place() {
    for (text, column, words) in [
        ("P = (a, 1).P Q = (b, 1).Q; P <> Q", 14, "expected `;`"),
        ("P = (a, 1).P7; P <> P", 12, "`P7` is not defined"),
        ("P = (a, r).P; P <> P", 5, "rate `r`"),
        ("r = 1; r = 2; P = (a, r).P; P <> P", 8, "defined twice"),
        ("P = (a, 1).P; P = (b, 1).P; P <> P", 15, "defined twice"),
        ("P = Q; Q = P; P <> P", 5, "in terms of itself"),
        ("P = Q + (a, 1).P; Q = P + (b, 1).P; P <> P", 5, "branch of itself"),
        ("P = (a, 1).(P <> P); P <> P", 13, "cannot follow an activity"),
        ("P = (a, 1).P; S = P <> S; S", 24, "part of itself"),
        ("P = (tau, 1).P; P <tau> P", 20, "never shared"),
        ("P = (a, 1).P + (a, T).P; P <a> P", 16, "actively and passively"),
        ("P = (a, T).P; P <> P", 5, "no active partner"),
        ("r = 1 - 1; P = (a, r).P; P <> P", 16, "is zero"),
        ("P = (a, 1 + T).P; P <> P", 9, "alone or with a weight"),
        ("P = (a, 1).P; P[1/2]", 15, "whole number"),
        ("P = (a[2], 1).P; P <> P", 7, "priorities"),
        ("P = (a, 1).P; (P <> P) & {a:b}", 24, "renaming"),
        ("P = (a, 1).P; /* P <> P", 15, "never ends"),
    ] {
        let error = refusal(text);
        assert!(error.message().contains(words) && error.position() == Some((1, column)), "{error}");
    }
}

#[test]
fn limits_refuse_at_once() {
    let doubling: String = (0..40).map(|n| format!("S{} = S{n} <> S{n};", n + 1)).collect();
    let choices: String = (0..40).map(|n| format!("S{} = S{n} + S{n};", n + 1)).collect();
    for text in [
        format!("S0 = (a, 1).S0; {doubling} S40"),
        format!("S0 = (a, 1).S0; {choices} S40[2]"),
        "(".repeat(100_000),
        format!("P = (a, 1).P; P{}", "/<a>".repeat(1000)),
    ] {
        assert_eq!(refusal(&text).kind(), ErrorKind::Limit);
    }
    let chain = format!("P = {}P; P[1]", "(a, 1).".repeat(5000));
    assert_close(solve(&chain).throughputs["a"], 1.0);
}

#[test]
fn finite_models_are_written_as_pepa() {
    let closed = "Mu = 2; A(n) = (x, infinity).A(n+1); A(n) = (y, Mu*n).A(n-1)
        B(n) = (y, infinity/3).B(n+1) + (y, infinity*2/3).B(n+1); B(n) = (x, 1/3).B(n-1) for n > 0
        A(3) with B(0) over {x, y}";
    let text = model(closed, &[]).convert(Format::Pepa).unwrap();
    assert!(
        text.contains("mu = 2;") && text.contains("(y, 2 * infty).B_1") && text.ends_with("A_3 <x, y> B_0\n"),
        "{text}"
    );
    assert_close(solve(&text).throughputs["x"], solve(closed).throughputs["x"]);
    let error =
        model("P = (a, 1).P; Q = (a -> b, infinity).Q; P with Q over {a}", &[]).convert(Format::Pepa).unwrap_err();
    assert!(error.message().contains("propagates"));
}

#[test]
fn an_action_with_several_sets_of_partners_has_a_reversed_rate_for_each() {
    let parts = "P = (a, 1).P; R = (a, 5).R; Q = (a, T).Full; Full = (b, 2).Q + (a, T).Full;";
    let report = solve(&format!("{parts} (P <a> Q) || (R <a> Q)"));
    assert_eq!(report.rates.len(), 2);
    assert_close(report.rates["a(P Q)"], 1.0);
    assert_close(report.rates["a(R Q_2)"], 5.0);
    assert_close(solve(&format!("{parts} R <a> Q")).rates["a"], 5.0);
}

#[test]
fn translations_say_which_values_they_rest_on() {
    let text = "n = 2; r = 1; P = (a, r/n).Q; Q = (b, 3).P; S = (a, T).S; P[n] <a> S\nmeasure busy = mean(Q)";
    let (own, caveat) = (model(text, &[]), "`n`, which sizes an array, is 2");
    assert!(finding(&derive(text), "no-closed-form").1.contains(caveat));
    let (written, reversed) =
        (own.convert(Format::Pf).unwrap(), own.reverse(&Settings::default()).unwrap().model.unwrap());
    assert!(written.contains(caveat) && written.contains("`busy`") && reversed.contains(caveat));
    assert_close(solve(&reversed).throughputs["b"], 6.0 / 7.0);
}

#[test]
fn a_part_uses_the_values_of_rates_that_are_defined_by_others() {
    let text = format!("base = 1/3; spare = 7; r = 3 * base; {PAIR} R = (c, base).R; P <> R");
    let report = solve_with(&text, &[("base", "2")]);
    assert_close(report.throughputs["b"], 2.0);
    assert_close(report.throughputs["c"], 2.0);
}

#[test]
fn activities_count_towards_the_limit_once_for_each_component() {
    let choices: String = (0..16).map(|n| format!("S{} = S{n} + S{n};", n + 1)).collect();
    let error = refusal(&format!("S0 = (a, 1).S0; {choices} {}", ["S16"; 80].join(" <> ")));
    assert!(error.kind() == ErrorKind::Limit && error.message().contains("activities"), "{error}");
}

#[test]
fn a_chain_that_is_too_large_to_count_is_reported_as_that() {
    let own = model(&format!("r = 1; {PAIR} S = (a, 2).(c, 1).S; P[6000] <a> S"), &[]);
    let report = own.solve(&Settings::default().max_states(100).unwrap()).unwrap();
    assert!(!report.answered && finding(&report, "too-large").1.contains("100 states"), "{report}");
}

#[test]
fn no_action_becomes_tau_by_being_written_in_lower_case() {
    let text = "P(0) = (Tau, 2).P(1); P(1) = (tau, 1).P(0); Q = (Tau, infinity).Q; P(0) with Q over {Tau}";
    let report = solve(&model(text, &[]).convert(Format::Pepa).unwrap());
    assert_close(report.throughputs["tau"], 2.0 / 3.0);
    assert_close(report.throughputs["tau_2"], 2.0 / 3.0);
}

#[test]
fn an_action_may_be_shared_and_not_shared_by_turns_100_times() {
    let turns = |count: usize| -> String { (0..count).map(|turn| [" <a> P", " <> P"][turn % 2]).collect() };
    // Each cooperation slows the action down to rate 1, and the last copy adds its own.
    assert_close(solve(&format!("P = (a, 1).P; P{}", turns(100))).throughputs["a"], 2.0);
    let error = refusal(&format!("P = (a, 1).P; P{}", turns(101)));
    assert!(error.kind() == ErrorKind::Limit && error.message().contains("by turns"), "{error}");
}

#[test]
fn rates_may_range_over_200_orders_of_magnitude() {
    let pair = |fast: &str, slow: &str| format!("P = (a, {fast}).Q; Q = (b, {slow}).P; P <> Stop");
    assert_close(solve(&pair("1e100", "1e-100")).populations["P"], 1e-200);
    for text in [pair("1.1e100", "1"), pair("1", "0.9e-100")] {
        assert!(refusal(&text).help().unwrap().contains("between 1e-100 and 1e100"));
    }
}
