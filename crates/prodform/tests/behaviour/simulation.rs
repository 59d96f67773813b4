//! What a simulation says about itself: its warnings, its refusals and its seed.

use std::process::Command;

use prodform::{ErrorKind, Report, Settings, Simulation, Verdict};

use crate::support::{assert_close, example, finding, mean, model, root, run};

fn simulate(text: &str, events: u64) -> Report {
    let length = Simulation::default().events(events).unwrap();
    model(text, &[])
        .simulate(&Settings::default().states(3).unwrap(), &length)
        .unwrap_or_else(|error| panic!("{error}"))
}

fn queue(arrivals: f64, start: u64) -> String {
    format!("P(n) = (e, {arrivals}).P(n+1)\nP(n) = (d, 1).P(n-1) for n > 0\nP({start})\n")
}

#[test]
fn a_sound_run_is_labelled_and_has_no_findings() {
    let report = simulate(&example("tandem"), 100_000);
    assert_eq!((report.verdict, &*report.method, report.answered), (Verdict::Undecided, "simulation", true));
    assert!(report.findings.is_empty() && report.accuracy.unwrap().approximate);
    let run = report.simulation.unwrap();
    assert_eq!((run.events, run.warm_up_events), (100_000, 10_000));
}

#[test]
fn the_seed_alone_decides_the_output() {
    for file in ["propagating-resets.pf", "fork-join.pf", "stations.pf", "clients.pepa"] {
        let output = |seed, threads| {
            let output = Command::new(env!("CARGO_BIN_EXE_prodform"))
                .args(["simulate", file, "--json", "--events", "1e4", "--seed", seed])
                .env("RAYON_NUM_THREADS", threads)
                .current_dir(root().join("examples"))
                .output()
                .unwrap();
            let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            (output.stdout, report["components"].clone())
        };
        assert_eq!(output("7", "1"), output("7", "4"), "{file}");
        assert_ne!(output("7", "1").1, output("8", "1").1, "{file}");
    }
}

#[test]
fn drift_and_slow_mixing_are_reported() {
    let stations = "station P fcfs\narrivals 1 of X -> P\narrivals 1 of Y -> P\nX at P time 0.5\nY at P time 0.7";
    let net = "net N {\nplaces P\n(e, 1.2): -> P\n(d, 1): P ->\n}";
    for text in [&queue(1.2, 0), &queue(0.5, 1_000_000), stations, net] {
        let report = simulate(text, 50_000);
        assert_eq!((finding(&report, "drifting").0[0], report.answered), ("P", false));
    }
    assert_eq!(finding(&simulate(&queue(0.97, 0), 50_000), "correlated").0[0], "P");
}

#[test]
fn what_is_hardly_seen_gets_no_interval() {
    let report = simulate(&(queue(0.5, 0) + "measure never = prob(P > 60)\nmeasure broken = mean(1/P)"), 20_000);
    assert!(finding(&report, "rarely-seen").1.contains("`never`"));
    assert!(finding(&report, "measure-unavailable").1.contains("`broken`"));
    assert_eq!((report.measures["never"], report.measures["broken"]), (Some(0.0), None));
    assert!(report.simulation.unwrap().half_widths.measures["never"].unwrap().is_nan());
}

#[test]
fn a_run_that_stops_has_no_numbers() {
    let refused = "P(n) = (a, 1).P(n)\nQ(n) = (a -> b, infinity).Q(n)\nR(n) = (b, infinity).R(n+1) for n < 3
        P(0) with Q(0) with R(0) over {a, b}";
    let endless = "P = (a, 1).P\nQ = (a -> b, infinity).Q + (c -> b, infinity).Q\nR = (b -> c, infinity).R
        P with Q with R over {a, b, c}";
    for (text, kind, words) in [
        (&*queue(0.0, 5), "deadlock", "P(0), reached after 5 events"),
        (refused, "deadlock", "R(3)"),
        (endless, "endless-chain", "`a`"),
        ("net N {\nplaces A = 2, B\n(t, 1): A -> B\n}", "deadlock", "B = 2"),
        ("net N {\nplaces A = 1, B\n(t, 1): A -> B\nimmediate (spin, 1): B -> B\n}", "timeless-trap", "`spin`"),
        ("P = (a, 1).Q;\nQ = (b, 1).Q;\nR = (a, 1).S + (b, 1).R;\nS = (a, 1).R;\nP <a, b> R", "deadlock", "Q || S"),
        ("net N {\nplaces A\n(t, 1): -> 1000000000*A\n}", "too-large", "A holds more"),
    ] {
        let report = simulate(text, 10_000);
        assert!(finding(&report, kind).1.contains(words), "{report}");
        assert!(!report.answered && report.components.is_empty() && report.simulation.is_none());
    }
}

#[test]
fn a_run_that_outgrows_its_room_is_cut_short() {
    let report = simulate("net N {\nplaces A\n(t, 1): -> 1000000*A\n}", 10_000);
    assert!(finding(&report, "too-large").1.contains("shorter than planned"));
    assert_eq!(finding(&report, "drifting").0[0], "A");
}

#[test]
fn what_the_model_leaves_open_is_refused_by_name() {
    let blocked_reset = example("g-reset").replace("Q(n) = (h, infinity).Q(n-1) for n > 0", "");
    for (text, words) in [
        ("station A fcfs general 1\narrivals 0.5 -> A", "`job` at `A` is `general`"),
        ("station A ps time 1\njobs 3 of X", "class `X` is given by its visits"),
        ("station A fcfs capacity 1 time 1 -> B\nstation B ps time 1 -> A\njobs 2 at B", "`A` loses jobs"),
        ("station A fcfs erlang(2, 1)\narrivals 1 -> A 0.5, kill A", "which job a signal takes at `A`"),
        ("station A fcfs erlang(100000, 1)\narrivals 0.5 -> A", "at most 10000 phases"),
        (&blocked_reset, "`pi` is the equilibrium of Q"),
    ] {
        let error = model(text, &[]).simulate(&Settings::default(), &Simulation::default()).unwrap_err();
        assert!(error.kind() == ErrorKind::Unsupported && error.message().contains(words), "{error}");
    }
}

#[test]
fn a_large_model_keeps_its_jobs() {
    let ring = "N = 2000\nfor i in 1..N {
        Q[i](n) = (pass[i], infinity).Q[i](n+1)\nQ[i](n) = (pass[mod(i, N) + 1], 1).Q[i](n-1) for n > 0\n}
        Q[1..N](1) over {pass[1..N]}";
    let report = simulate(ring, 200_000);
    assert_close(report.components.iter().map(|(name, _)| mean(&report, name)).sum(), 2000.0);
}

#[test]
fn the_exit_status_tells_settled_runs_from_others() {
    for (options, status) in [
        ("--events 1e4", 0),
        ("--time 1000 --warm-up 0 --confidence 0.99", 0),
        ("--events 1e4 --set mu2=0.5", 1),
        ("--events 10", 2),
        ("--events 1e4 --time 5", 2),
        ("--time nan", 2),
        ("--warm-up -1", 2),
        ("--confidence 95", 2),
    ] {
        let arguments: Vec<_> = ["simulate", "examples/tandem.pf"].into_iter().chain(options.split(' ')).collect();
        assert_eq!(run(&arguments, "").0, status, "{options}");
    }
}

/// All but 1e-15 of a geometric distribution lies on its first `34.5/(1 - load)` states.
#[test]
fn a_reset_may_lead_to_a_million_states() {
    let simulate = |spare: &str| {
        let text = format!(
            "P(0) = (h, 1e-9*pi(i)).P(i) for i >= 0\n{}",
            queue(0.0, 0).replace("(e, 0)", &format!("(e, 1 - {spare})"))
        );
        model(&text, &[]).simulate(&Settings::default(), &Simulation::default().events(1000).unwrap())
    };
    assert_eq!(simulate("5e-5").unwrap().simulation.unwrap().events, 1000);
    let error = simulate("3e-5").unwrap_err();
    assert!(error.kind() == ErrorKind::Limit && error.message().contains("more than 1000000 states"), "{error}");
}
