//! Numbers from the papers and from textbook formulas.

use prodform::{Model, Settings, Verdict};

use crate::support::*;

#[test]
fn every_example_reads_and_every_product_form_among_them_verifies() {
    for entry in std::fs::read_dir(root().join("examples")).unwrap() {
        let path = entry.unwrap().path();
        let model = Model::load(&path).unwrap();
        let report = model.solve(&Settings::default()).unwrap();
        if report.verdict == Verdict::ProductForm && report.missing.is_empty() {
            assert!(model.verify(&Settings::default()).unwrap().verification.unwrap().passed, "{}", path.display());
        }
    }
}

#[test]
fn speculative_killing() {
    let report = solve(&example("speculative-killing"));
    assert_close(report.rates["k12"], 12.0);
    assert_close(report.components["Q"].load.unwrap(), 0.75);
}

#[test]
fn marin_and_rota_bulo_table_three() {
    let model = model(&example("finite-agents"), &[]);
    let strict = model.solve(&Settings::default()).unwrap();
    assert!(finding(&strict, "reversed-rate-not-constant").1.contains("`--tolerance 2e-5` accepts it"));

    let report = model.solve(&Settings::default().tolerance(2e-5).unwrap()).unwrap();
    assert_eq!((report.verdict, report.method.starts_with("RCAT")), (Verdict::ProductForm, true));
    assert!(report.accuracy.as_ref().unwrap().approximate);
    for (component, state, probability) in
        [("P", "1", 0.495981), ("P", "3", 0.119293), ("Q", "1", 0.554088), ("Q", "4", 0.208909)]
    {
        assert_near(report.components[component].marginal[state], probability, 1e-4);
    }
}

#[test]
fn heavy_feedback_is_solved_within_its_stated_bound() {
    let report =
        solve_with(&example("feedback"), &[("p12", "1"), ("p21", "0.999999"), ("lambda1", "1e-6"), ("lambda2", "0")]);
    let bound = report.accuracy.as_ref().unwrap().rates;
    assert!(bound < 1e-7);
    assert_near(report.rates["a12"], 1.0, bound);
}

#[test]
fn load_one_is_unstable_and_just_below_is_exact() {
    let tandem = example("tandem");
    for rate in ["0.9", "1"] {
        let report = solve_with(&tandem, &[("mu2", rate)]);
        assert_eq!((report.verdict, finding(&report, "unstable").0[0]), (Verdict::NoEquilibrium, "Q"));
    }
    assert_close(mean(&solve_with(&tandem, &[("mu2", "1.000001")]), "Q"), 1e6);
    assert_close(mean(&solve_with(&tandem, &[("mu2", "1 + 1e-20")]), "Q"), 1e20);
}

#[test]
fn load_one_is_recognised_through_feedback() {
    // The flow through P is 19/34, which no float holds.
    let at = |rate| solve_with(&example("feedback"), &[("mu1", rate)]);
    assert_eq!(at("19/34").verdict, Verdict::NoEquilibrium);
    assert_close(mean(&at("19/34*(1 + 1e-17)"), "P"), 1e17);
    assert_eq!(solve_with(&example("speculative-killing"), &[("lambda", "32")]).verdict, Verdict::NoEquilibrium);
}

#[test]
fn only_the_bottleneck_is_blamed() {
    let report = solve_with(&example("tandem"), &[("lambda", "5")]);
    assert_eq!(report.findings.iter().map(|finding| finding.component.as_deref()).collect::<Vec<_>>(), [Some("P")]);
    let no_exit = solve_with(&example("feedback"), &[("p12", "1"), ("p21", "1")]);
    assert_eq!((no_exit.verdict, finding(&no_exit, "unstable").0[0]), (Verdict::NoEquilibrium, "Q"));
}

#[test]
fn a_defect_is_found_however_late() {
    let late = "P(n) = (e, if(n < 10^15, 1, 0.5)).P(n+1)\nP(n) = (a, 2).P(n-1) for n > 0
                Q(n) = (a, infinity).Q(n+1)\nQ(n) = (d, 3).Q(n-1) for n > 0\nP(0) with Q(0) over {a}";
    let report = solve(late);
    let (place, message) = finding(&report, "reversed-rate-not-constant");
    assert_eq!((report.verdict, place), (Verdict::Undecided, ["P", "a", "1000000000000000"]));
    assert!(message.contains("is 1 into P(0), but 0.5"), "{message}");
    assert_eq!(solve(&late.replace("if(n < 10^15, 1, 0.5)", "1 + n/(n + 1e14)")).verdict, Verdict::Undecided);
}

#[test]
fn a_blocked_action_is_named_with_its_state() {
    let report = solve(&example("g-network-blocked"));
    assert_eq!((report.verdict, finding(&report, "passive-not-enabled").0), (Verdict::Undecided, ["Q", "b12", "0"]));
}

#[test]
fn the_joint_chain_answers_finite_models_up_to_its_limit() {
    let buffers = model(&example("finite-buffers"), &[]);
    let report = buffers.solve(&Settings::default()).unwrap();
    assert_eq!((report.verdict, report.joint_states), (Verdict::NoProductForm, Some(20)));
    assert_close(mean(&report, "P"), 1.755063442);
    let refused = buffers.solve(&Settings::default().max_states(19).unwrap()).unwrap();
    assert_eq!((refused.verdict, refused.answered), (Verdict::Undecided, false));
    assert!(finding(&refused, "too-large").1.contains("more than 19 states"));
}

#[test]
fn a_closed_cycle_is_normalised_over_its_population() {
    let report = solve(&example("closed-cycle"));
    assert_close(["P", "Q", "D"].iter().map(|name| mean(&report, name)).sum(), 6.0);
    assert_close(report.throughputs["a"], 0.8832171622);
}

#[test]
fn factors_are_not_marginals_when_components_move_in_step() {
    let report = solve(
        "P(n) = (a, 1).P(1-n)\nQ(n) = (a, infinity).Q(1-n)\nP(0) with Q(0) over {a}\nmeasure apart = prob(P != Q)",
    );
    assert_eq!((report.verdict, report.measures["apart"]), (Verdict::ProductForm, Some(0.0)));
}

#[test]
fn deadlocks_and_several_fates_have_no_equilibrium() {
    let stuck = solve("A = (go, 1).B\nB = (on, 1).C\nC = (never, 0).A\nA");
    assert_eq!(stuck.verdict, Verdict::NoEquilibrium);
    finding(&stuck, "deadlock");
    let fates = solve("P(0) = (l, 1).P(1) + (r, 1).P(2)\nP(n) = (stay, 1).P(n) for n > 0\nP(0)");
    assert_eq!(fates.verdict, Verdict::NoEquilibrium);
    finding(&fates, "several-closed-classes");
}

#[test]
fn a_large_ring_is_solved_and_summarised() {
    let report = solve_with(&example("ring"), &[("N", "3000")]);
    assert_close(report.rates["pass_3"], 0.5 * (0.5 + report.rates["pass_2"]));
    assert!(report.to_string().lines().count() < 60);
}
