use crate::support::*;

#[test]
fn measures_of_independent_queues() {
    let (tandem, [p, q]) = (example("tandem"), [0.5f64, 1.0 / 3.0]);
    for (expression, value) in [
        ("prob(P = 1 and Q = 2)", (1.0 - p) * p * (1.0 - q) * q * q),
        ("prob(P > 100)", p.powi(101)),
        ("prob(P > 0 or Q > 0)", 1.0 - (1.0 - p) * (1.0 - q)),
        ("prob(P + Q > 1)", 1.0 - (1.0 - p) * (1.0 - q) * (1.0 + p + q)),
        ("mean(P*Q) + mean(P^2)", 0.5 + 3.0),
        ("mean(P^3)", 13.0),
        ("mean(min(P, Q))", p * q / (1.0 - p * q)),
        ("mean(max(P - 1, 0)) / throughput(e) * lambda", 0.5),
    ] {
        assert_close(measure(&tandem, expression).unwrap(), value);
    }
    assert_eq!(measure(&tandem, "mean(3^P)"), None);
    assert_eq!(measure(&tandem, "1/prob(P < 0)"), None);
}

#[test]
fn tails_reach_any_level_near_saturation() {
    let heavy = example("tandem").replace("mu2 = 3", "mu2 = 1.000001");
    assert_near(measure(&heavy, "prob(Q >= 5000000)").unwrap(), (-5e6 * 1e-6f64.ln_1p()).exp(), 1e-8);
    let report = solve(&example("tandem"));
    assert_close(report.components["P"].tail["3"], 0.0625);
    assert_close(report.components["P"].variance.unwrap(), 2.0);
}

#[test]
fn measures_respect_dependence() {
    assert_close(measure(&example("closed-cycle"), "prob(P + Q + D = 6)").unwrap(), 1.0);
    assert_eq!(measure(&example("critical-sections"), "prob(P = 2 and Q = 2)"), Some(0.0));
    assert_close(measure(&example("critical-sections"), "prob(P = 2 and Q = 3)").unwrap(), 6.0 / 132.0);
}

#[test]
fn measures_see_named_states_and_later_indices() {
    let switch = "Idle = (go, 1).Busy\nBusy = (stop, 3).Idle\nIdle";
    assert_close(measure(switch, "prob(Busy)").unwrap(), 0.25);
    assert_close(measure(&example("phase-type-sink"), "prob(index(Q, 2) = 1)").unwrap(), 0.25);
    assert_close(
        measure(&example("phase-type-sink"), "prob(Q > 40) / prob(Q >= 40)").unwrap(),
        (9.0 + 17f64.sqrt()) / 32.0,
    );
}
