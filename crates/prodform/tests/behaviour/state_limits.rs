//! The limit on states refuses exactly the chains that pass it, and other limits name their own cause.

use prodform::{ErrorKind, Format, Report, Settings, Simulation, Verdict};

use crate::support::*;

const PAIRS: &str = "P = (a, 1).P1; P1 = (b, 2).P; Q = (a, 3).Q1; Q1 = (c, 2).Q;";

fn simulate(text: &str) -> Result<Report, prodform::Error> {
    model(text, &[]).simulate(&Settings::default(), &Simulation::default().events(200_000).unwrap())
}

#[test]
fn a_chain_fits_a_limit_of_its_own_size_and_no_less() {
    let processes = "for i in 1..10 {
        P[i](0) = (a[i], i).P[i](1); P[i](1) = (b[i], 2).P[i](0); Q(0) = (a[i], infinity).Q(1)\n}
        Q(1) = (c, 2).Q(0); P[1..10](0) with Q(0) over {a[1..10]}";
    let net = "net N { for i in 1..11 { places A[i] = 1, B[i]
        (t[i], 1): A[i] -> B[i] unless B[mod(i, 11) + 1]; (u[i], 1): A[i] -> B[i]; (v[i], 1): B[i] -> A[i] } }";
    let three = "P = (a, 1).P1; P1 = (b, 2).P2; P2 = (d, 1).P; Q = (a, 3).Q1; Q1 = (c, 2).Q;";
    for (text, size) in [
        (processes, 2048),
        (net, 2048),
        (&format!("{PAIRS} ({}) <a> Q", ["P"; 10].join(" || ")), 2048),
        (&format!("{PAIRS} P[6000] <a> Q"), 12_002),
        (&format!("{three} P[40] <a> Q"), 41 * 42),
    ] {
        assert_eq!(solve_within(text, size).joint_states, Some(size), "{text}");
        for limit in [size - 1, size / 2, size / 10] {
            let report = solve_within(text, limit);
            assert!(finding(&report, "too-large").1.contains(&format!("more than {limit} ")), "{report}");
        }
    }
}

#[test]
fn a_huge_array_is_refused_without_listing_it() {
    let text = format!("{PAIRS} P[1000000000] <a> Q");
    assert!(finding(&solve(&text), "too-large").1.contains("more than 2000000 states"));
    let in_step = format!("{PAIRS} P[1000000000] <a, b> P[1000000000]");
    assert!(finding(&solve(&in_step), "too-large").1.contains("more than 2000000 states"));
    assert_eq!(model(&text, &[]).convert(Format::MatrixMarket).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn a_huge_array_is_simulated() {
    let report = simulate(&format!("{PAIRS} P[1000000000] <a> Q")).unwrap();
    // Q always sets the pace.
    assert_near(report.throughputs["a"], 1.2, 0.02);
    assert_near(report.populations["P1"], 0.6, 0.03);
}

#[test]
fn other_limits_are_not_taken_for_that_on_states() {
    let choosing = "P = (a, 1).P1 + (a, 1).P; P1 = (a, 3).P;";
    for (text, words) in [
        (&*format!("{choosing} P[3000][a]"), "copies of P can take `a` together in too many ways"),
        (&format!("{choosing} {}", ["P"; 21].join(" <a> ")), "more than 1000000 outcomes"),
        ("net N { places A, B; (t, 1): -> 1000000000*A unless B }", "A can hold more than 4294967295 tokens"),
    ] {
        let report = solve(text);
        assert!(finding(&report, "too-large").1.contains(words), "{report}");
    }
    let report = simulate(&format!("{choosing} P[10001][a]")).unwrap();
    assert!(finding(&report, "too-large").1.contains("more than 10000 copies of P"));
}

#[test]
fn a_simulation_meets_the_faults_that_the_chain_does() {
    for (text, column) in [
        ("P = (b, 1).R; R = (a, 1).P + (a, T).P; Q = (a, 1).Q; P <a> Q", 30),
        ("P = (b, 1).R; R = (a, 1).P + (a, T).P; P[2][a]", 30),
        ("P = (b, 1).R; R = (a, T).P; P <> P", 19),
    ] {
        let (exact, simulated) =
            (model(text, &[]).solve(&Settings::default()).unwrap_err(), simulate(text).unwrap_err());
        assert_eq!((simulated.message(), simulated.position()), (exact.message(), Some((1, column))));
    }
}

#[test]
fn a_net_that_only_the_chain_solves_is_verified() {
    let verify = |text| model(text, &[]).verify(&Settings::default()).unwrap();
    for (text, markings) in [
        ("net N { places A = 3, B capacity 2; (t, 1): A -> B; (u, 2): B -> A }", 3),
        (
            "net N { places A = 2, V, B; (t, 1): A -> V; immediate (on, 1): V -> B; immediate (off, 3): V -> A; (u, 2): B -> A }",
            3,
        ),
    ] {
        let report = verify(text);
        let check = report.verification.as_ref().unwrap();
        assert!(report.method.starts_with("the joint chain") && check.passed && check.exhaustive, "{report}");
        assert_eq!(check.states_checked, markings);
    }
    let report = verify("net N { places A capacity 2, B capacity 2; (t, 1): -> A; (u, 2): A -> B; (v, 3): B -> }");
    let check = report.verification.unwrap();
    assert!(report.verdict == Verdict::NoProductForm && !check.passed && check.residual.unwrap() > 0.01);
}

#[test]
fn a_rate_that_is_outranked_needs_no_value() {
    let text = "net N { places A = 1, V; (t, 1/(1 - V)): -> V; immediate (back, 1): V -> }";
    assert_close(solve(text).throughputs["back"], 1.0);
}

#[test]
fn every_marking_that_the_first_settles_in_is_initial() {
    let text = "net N { places V = 1, A, B; immediate (a, 1): V -> A; immediate (b, 1): V -> B; (t, 2): A -> B }";
    let written = |format| model(text, &[]).convert(format).unwrap();
    assert_eq!(written(Format::PrismStates), "(V,A,B)\n0:(0,0,1)\n1:(0,1,0)\n");
    assert_eq!(written(Format::PrismLabels), "0=\"init\" 1=\"deadlock\"\n0: 0 1\n1: 0\n");
}

#[test]
fn a_blocked_action_has_no_throughput_in_a_measure_either() {
    let report = solve("P = (a, 1).P + (b, 1).P; Q = (c, 1).Q; P <a> Q\nmeasure both = throughput(a) + throughput(b)");
    assert_close(report.measures["both"].unwrap(), 1.0);
}
