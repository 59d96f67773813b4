//! Propagation, resets, free parameters and critical sections.

use prodform::{Settings, Verdict};

use crate::support::*;

#[test]
fn the_three_resets_have_their_published_loads() {
    let (lambda, mu, nu) = (0.7, 3.0, 0.4);
    for (name, load) in
        [("g-reset", (lambda + nu) / (mu + nu)), ("f-reset", (lambda + nu) / mu), ("h-reset", lambda / (mu - nu))]
    {
        assert_close(solve(&example(name)).components["Q"].load.unwrap(), load);
    }
}

#[test]
fn an_f_reset_cannot_propagate_and_the_report_says_why() {
    let text = example("f-reset").replace("(h, pi", "(h -> b, pi").replace("over {h}", "with R(0) over {h, b}")
        + "R(n) = (b, infinity).R(n+1)\nR(n) = (out, 2).R(n-1) for n > 0";
    let report = solve(&text);
    let (place, message) = finding(&report, "active-not-incoming");
    assert_eq!((report.verdict, place), (Verdict::Undecided, ["Q", "b", "0"]));
    assert!(message.contains("cannot propagate"));
}

#[test]
fn a_chain_that_need_not_end_is_a_finding() {
    let finite = "P(0) = (e, 1).P(1) + (b, infinity).P(1)\nP(1) = (a, 1).P(0) + (a, 1).P(1) + (b -> a, infinity).P(1)
                  Q(0) = (a, infinity).Q(1)\nQ(1) = (d, 1).Q(0) + (a -> b, infinity).Q(1)\nP(0) with Q(0) over {a, b}";
    let unbounded = "P(n) = (e, 1).P(n+1) + (b -> a, infinity).P(n)\nP(n) = (a, 2).P(n-1) for n > 0\nQ = (a -> b, infinity).Q\nP(0) with Q over {a, b}";
    for text in [finite, unbounded] {
        let report = solve(text);
        assert!(!report.answered && report.verdict != Verdict::ProductForm);
        finding(&report, "endless-chain");
    }
    assert_eq!(derive(unbounded).verdict, Verdict::Undecided);
}

#[test]
fn a_signed_queue_can_be_unstable_at_either_end() {
    for arrivals in ["0.7", "6"] {
        assert_eq!(
            solve_with(&example("negative-populations"), &[("lambda", arrivals)]).verdict,
            Verdict::NoEquilibrium
        );
    }
    assert_near(mean(&solve(&example("negative-populations")), "P"), 0.340187, 2e-6);
}

#[test]
fn free_parameters_restore_a_product_form() {
    let changed = model(&example("skip-and-flush"), &[("lambda[2]", "1.5")]);
    assert_eq!(changed.solve(&Settings::default()).unwrap().verdict, Verdict::NoProductForm);
    let report = changed.solve(&Settings::default().free(["skip[1..3], gamma[1..4]"])).unwrap();
    assert_eq!((report.verdict, report.answered), (Verdict::ProductForm, true));
    assert_close(report.free["skip_2"], 2.0 / (2.0 + report.free["gamma_1"]));

    let hopeless = changed.solve(&Settings::default().free(["skip[1]"])).unwrap();
    assert!(!hopeless.answered && finding(&hopeless, "no-values-found").1.contains("skip_1"));
    assert!(changed.solve(&Settings::default().free(["B"])).unwrap_err().message().contains("shapes the state space"));
}

#[test]
fn a_free_parameter_needs_no_value_of_its_own() {
    let text = example("negative-populations").replace("p1 = 0.25", "");
    assert_close(model(&text, &[]).solve(&Settings::default().free(["p1"])).unwrap().free["p1"], 0.25);
}

#[test]
fn boucherie_blocking_gives_the_published_figures() {
    let report = solve(&example("critical-sections"));
    assert!(report.verdict == Verdict::ProductForm && report.joint_states.is_none());
    for (name, value) in [("p_critical", 0.394), ("q_critical", 0.364), ("time_blocked", 3.182)] {
        assert_eq!((report.measures[name].unwrap() * 1000.0).round() / 1000.0, value);
    }
    assert_eq!(
        solve(&example("critical-sections").replace("Lock stops others", "Lock")).verdict,
        Verdict::NoProductForm
    );
    assert_eq!(derive(&example("critical-sections")).verdict, Verdict::ProductForm);
}

#[test]
fn many_processes_share_a_section_without_their_joint_states() {
    let many = model(
        "for i in 1..500 {\nP[i](n) = (step[i], n + 1).P[i](mod(n + 1, 3))\ncritical Lock stops others: P[i] = 2\n}
         P[1..500](0)\nmeasure first = prob(P[1] = 2)",
        &[],
    );
    let report = many.verify(&Settings::default()).unwrap();
    let odds = (1.0 / 3.0) / 1.5;
    assert_close(report.measures["first"].unwrap(), odds / (1.0 + 500.0 * odds));
    assert!(report.verification.unwrap().passed);
}

#[test]
fn guards_need_no_equal_rates() {
    let report = solve_with(&example("guarded"), &[("alpha2", "2.5"), ("beta1", "0.5")]);
    assert_eq!(report.verdict, Verdict::ProductForm);
    assert_close(report.components["V"].marginal["1"], 30.0 / 47.0);
    assert!(derive(&example("guarded")).formulas.unwrap().conditions.is_empty());
}

#[test]
fn every_repair_gives_a_product_form_when_pasted() {
    let broken = [
        example("g-network-blocked"),
        example("finite-buffers"),
        example("negative-populations").replace("p1 = 0.25", "p1 = 0.4"),
        example("finite-agents"),
    ];
    for text in broken {
        let repairs = solve(&text).repairs;
        assert!(!repairs.is_empty(), "{text}");
        for repair in repairs {
            let kept =
                text.lines().filter(|line| !repair.replaces.iter().any(|name| line.starts_with(&format!("{name} = "))));
            let repaired = kept.chain(repair.lines.iter().map(String::as_str)).collect::<Vec<_>>().join("\n");
            assert!(
                model(&repaired, &[]).verify(&Settings::default()).unwrap().verification.unwrap().passed,
                "{repaired}"
            );
        }
    }
    assert_eq!(solve(&example("g-network-blocked")).repairs[0].lines, ["Q(0) = (b12, infinity).Q(0)"]);
}
