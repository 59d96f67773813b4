use prodform::{ErrorKind, Model, Settings, Verdict};

use crate::support::{assert_close, assert_near, derive, example, finding, mean, model, solve, solve_with};

#[test]
fn a_closed_net_is_normalised_over_its_invariants() {
    let report = model(&example("fork-join"), &[]).verify(&Settings::default()).unwrap();
    assert_near(mean(&report, "Held"), 1.01257277, 1e-8);
    assert_near(report.throughputs["fork"], 1.411749265, 1e-8);
    assert!(report.joint_states.is_none() && report.verification.unwrap().passed);
    assert_eq!(
        report.blocks.iter().map(|block| block.places.join(" ")).collect::<Vec<_>>(),
        ["Idle Lock", "Left Right", "Merged", "Held"]
    );
}

#[test]
fn the_rank_of_the_groups_decides_the_conditions() {
    let text = "net N { places A, B, C, D
        (ia, 0.2): -> A; (ib, 0.3): -> B; (iab, l): -> A + B; (ibcd, 0.1): -> B + C + D
        (oa, 1): A ->; (ob, 1): B ->; (oab, 1): A + B ->; (obcd, 1): B + C + D -> }";
    assert_eq!(derive(text).formulas.unwrap().conditions.len(), 1);
    assert_close(mean(&solve_with(text, &[("l", "0.06")]), "D"), 0.5);
    let report = solve_with(text, &[("l", "0.07")]);
    assert!(report.verdict == Verdict::Undecided && finding(&report, "condition-not-met").1.contains("{A + B}"));
}

#[test]
fn markings_that_the_invariants_allow_may_be_unreachable() {
    // Without a token in Key nothing changes place, though A + B = 2 has three solutions.
    let report = solve(
        "net N { places A = 2, B, Key, C = 1, D
        (ab, 1): A + Key -> B + Key; (ba, 1): B + Key -> A + Key; (cd, 1): C -> D; (dc, 1): D -> C }",
    );
    assert_eq!((mean(&report, "A"), report.joint_states), (2.0, Some(2)));
    let pairs = solve("net N { places A = 3; (up, 1): -> 2*A; (down, 4): 2*A -> }");
    assert_close(pairs.components["A"].marginal["3"], 0.75 * 0.25);
}

#[test]
fn infinite_servers_give_a_poisson_place_and_a_ratio_of_one_is_unstable() {
    for departure in ["(d, 0.1*A): A ->", "(d, 0.1): A -> servers infinity"] {
        let report = solve(&format!("net N {{ places A; (a, 300): -> A; {departure} }}"));
        assert_close(report.components["A"].variance.unwrap(), 3000.0);
    }
    let report = solve("net N { places A; (a, 0.1): -> A; (b, 0.2): -> A; (d, 0.3): A -> }");
    assert_eq!(finding(&report, "unstable").0[0], "A");
}

#[test]
fn queues_cooperate_with_a_net() {
    let report = solve(
        "P(n) = (e, 0.1).P(n+1)\nP(n) = (a, 1).P(n-1) for n > 0
        net Block { places A, B; (a, infinity): -> A + B; (b, 5): A + B ->; (fill, 0.2): -> A; (drain, 1.25): A -> }
        R(n) = (b, infinity).R(n+1)\nR(n) = (d, 0.8).R(n-1) for n > 0
        P(0) with Block with R(0) over {a, b}",
    );
    [(mean(&report, "B"), 1.0 / 7.0), (mean(&report, "R"), 1.0 / 7.0), (report.rates["b"], 0.1)]
        .into_iter()
        .for_each(|(got, wanted)| assert_close(got, wanted));
}

#[test]
fn blocks_that_leave_their_places_unsaid_still_have_rate_equations() {
    let text = "{A, B}, {i_1, i_2}, {1, infinity}, {o_1, o_2}, {4, 8}\n{o_1 = 0.5 to i_2}";
    let report = derive(text);
    assert!(finding(&report, "places-unsaid").1.contains("`i_1`, `i_2`"));
    assert_eq!(report.formulas.unwrap().rate_equations["i_2"], "0.5");
    assert_close(mean(&solve(&text.replace("i_1, i_2", "i_1(A), i_2(A + B)")), "B"), 1.0 / 3.0);
}

#[test]
fn immediate_transitions_priorities_and_inhibitors_are_honoured() {
    let report = solve(
        "net N { places Start = 1, Choice, A, B, C
        (go, 1): Start -> Choice
        immediate (a, 1): Choice -> A priority 2; immediate (b, 3): Choice -> B priority 2
        immediate (c, 9): Choice -> C; immediate (d, 9): Choice -> C unless Choice priority 3
        (ea, 1): A -> Start; (eb, 1): B -> Start; (ec, 1): C -> Start }",
    );
    assert_eq!((mean(&report, "Choice"), mean(&report, "C")), (0.0, 0.0));
    assert_close(mean(&report, "B"), 0.375);
    assert_close(report.throughputs["a"], 0.125);
    let trap = solve("net N { places A = 1, B; (t, 1): A -> B; immediate (loop, 1): B -> B }");
    assert!(finding(&trap, "timeless-trap").1.starts_with("after t"));
    assert_eq!(
        finding(&solve("net N { places A, B; (a, 1): -> A + B; (b, 3): A -> ; (c, 3): B -> }"), "not-building-blocks")
            .0[1],
        "a"
    );
}

#[test]
fn each_producer_keeps_its_meaning() {
    let project = r#"<project><gspn><nodes><template name="K"/><place name="a b" marking="K"/><place name="c"/>
        <transition name="t" type="EXP"/><transition name="u" type="EXP" delay="3.0e+00"/></nodes><edges>
        <arc tail="a b" head="t" kind="INPUT"/><arc tail="t" head="c" kind="OUTPUT"/>
        <arc tail="c" head="u" kind="INPUT"/><arc tail="u" head="a b" kind="OUTPUT"/></edges></gspn></project>"#;
    assert!(model(project, &[]).solve(&Settings::default()).unwrap_err().message().contains("`K`"));
    assert_close(mean(&solve_with(project, &[("K", "8")]), "a b"), 6.0);
    assert_eq!(Model::parse(&project.replace("EXP", "GEN")).unwrap_err().kind(), ErrorKind::Unsupported);

    let pipe = r#"<pnml><net><token id="Default" enabled="true"/><place id="P"/>
        <transition id="in"><rate><value>1</value></rate><timed><value>true</value></timed></transition>
        <transition id="out"><rate><value>1</value></rate><timed><value>true</value></timed></transition>
        <arc source="in" target="P"/><arc source="P" target="out"/>
        <arc source="P" target="in"><inscription><value>Default,4</value></inscription><type value="inhibitor"/></arc></net></pnml>"#;
    assert_close(mean(&solve(pipe), "P"), 2.0);
    assert_close(mean(&solve(&pipe.replace(" enabled=\"true\"", "")), "P"), 0.5);
    assert_eq!(Model::parse(&pipe.replace("Default,4", "Default,4,Red,1")).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn a_queue_with_several_servers_keeps_its_product_form_beside_a_net() {
    let text = "net N { places A; (e, l): -> A; (a, 9): A -> }
        Q(n) = (a, infinity).Q(n+1)\nQ(n) = (d, min(n, 2)).Q(n-1) for n > 0
        N with Q(0) over {a}";
    let report = model(text, &[("l", "1")]).verify(&Settings::default()).unwrap();
    assert_close(mean(&report, "Q"), 4.0 / 3.0);
    assert!(report.verification.unwrap().passed);
    assert_eq!(finding(&solve_with(text, &[("l", "2")]), "unstable").0[0], "Q");
    assert!(derive(text).formulas.unwrap().stability.contains(&"l/2 < 1".into()));
}

#[test]
fn a_partly_closed_net_lists_only_its_bounded_places() {
    let report = solve(
        "net N { places Open, A = 3, B, Key = 1
        (in, 1): -> Open; (out, 2): Open ->
        (ab, 2): 2*A + Open -> 2*B; (ba, 1): 2*B -> 2*A + Open
        (x, 1): A + Key -> B + Key; (y, 1): B + Key -> A + Key }",
    );
    assert_eq!(report.joint_states, Some(4));
    [(mean(&report, "Open"), 1.0), (mean(&report, "A"), 1.5), (report.throughputs["ab"], 0.5)]
        .into_iter()
        .for_each(|(got, wanted)| assert_close(got, wanted));
}

#[test]
fn a_place_with_infinitely_many_servers_is_verified_far_out() {
    for start in [3, 900_000_000] {
        let text = format!("net N {{ places A = {start}; (a, 1.5): -> A; (d, 8): A -> servers infinity }}");
        let report = model(&text, &[]).verify(&Settings::default()).unwrap();
        assert_close(mean(&report, "A"), 1.5 / 8.0);
        assert!(report.verification.unwrap().passed);
    }
}

#[test]
fn a_net_without_an_answer_has_its_true_cause() {
    let dead = derive("net N { places A, B; (a, x): A -> B; (b, y): B -> A }");
    assert!(dead.verdict == Verdict::NoEquilibrium && finding(&dead, "deadlock").1.contains("from the start"));
    let growing = solve("net N { places A = 1; (a, 1): A -> 2*A; (b, 4): 2*A -> A }");
    assert!(finding(&growing, "not-normalised").1.contains("A is unbounded"));
}

/// The place holds at most one token: it comes at rate 1, and goes at rate 2 or by a signal.
#[test]
fn a_signal_takes_a_token_from_a_net_or_a_job_from_a_queue() {
    let into_net = "net N { places A capacity 1; (up, 1): -> A; (down, 2): A ->; LINES }
                    Q(n) = (k, 3).Q(n); Q(0) with N over {k}";
    let signal = solve(&into_net.replace("LINES", "(k, infinity): A ->; (k, infinity): -> unless A"));
    let blocking = solve(&into_net.replace("LINES", "(k, infinity): A ->"));
    for (report, signals) in [(signal, 3.0), (blocking, 0.5)] {
        assert_close(mean(&report, "A"), 1.0 / 6.0);
        assert_close(report.throughputs["k"], signals);
    }
    for rules in
        ["Q(n) = (k, infinity).Q(max(n-1, 0))", "Q(n) = (k, infinity).Q(n-1) for n > 0; Q(0) = (k, infinity).Q(0)"]
    {
        let text = format!(
            "net N {{ places A = 1; (k, 3): A -> A; (up, 1): A -> A }}
                            Q(n) = (up, infinity).Q(n+1) for n < K; K = 1; {rules}; Q(0) with N over {{k, up}}"
        );
        assert_close(mean(&solve(&text), "Q"), 0.25);
        assert_eq!(mean(&solve_with(&text, &[("K", "0")]), "Q"), 0.0);
    }
    let overlapping = into_net.replace("LINES", "(k, infinity): A ->; (k, infinity): ->");
    assert_eq!(Model::parse(&overlapping).unwrap_err().kind(), ErrorKind::Unsupported);
}
