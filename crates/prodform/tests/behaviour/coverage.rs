//! Over many seeds, the intervals of a simulation must cover the exact answers as often as their level says.

use std::collections::BTreeMap;

use prodform::{Settings, Simulation};
use serde_json::{Value, json};

use crate::support::{example, model, root, solve};

/// Low enough that intervals which are too wide show as well as those which are too narrow.
const LEVEL: f64 = 0.8;
const SEEDS: u64 = 100;

/// Every number in a JSON value, by its pointer.
fn numbers(value: &Value, path: &str, found: &mut Vec<(String, f64)>) {
    match value {
        Value::Object(entries) => entries.iter().for_each(|(key, own)| numbers(own, &format!("{path}/{key}"), found)),
        Value::Array(items) => items.iter().zip(0..).for_each(|(own, at)| numbers(own, &format!("{path}/{at}"), found)),
        _ => found.extend(value.as_f64().map(|own| (path.into(), own))),
    }
}

/// Judges every estimate that has a counterpart in `exact`, of which there must be `at_least` so many.
#[track_caller]
fn assert_covers(text: &str, exact: &Value, at_least: usize, length: &Simulation) {
    let (model, settings) = (model(text, &[]), Settings::default().states(3).unwrap());
    let (mut counts, mut shares) = (BTreeMap::<String, [f64; 2]>::new(), Vec::new());
    for seed in 0..SEEDS {
        let report = model.simulate(&settings, &length.clone().confidence(LEVEL).unwrap().seed(seed)).unwrap();
        assert!(report.answered, "{report}");
        let (report, mut widths, mut run) = (serde_json::to_value(report).unwrap(), Vec::new(), [0.0; 2]);
        numbers(&report["simulation"]["half_widths"], "", &mut widths);
        for (path, width) in widths.into_iter().filter(|own| !own.0.ends_with("/copies")) {
            let [got, want] = [&report, exact].map(|own| own.pointer(&path).and_then(Value::as_f64));
            let Some(error) = got.zip(want).map(|(got, want)| (got - want).abs()) else { continue };
            if width < 1e-12 {
                assert!(error < 1e-9, "{path} is given as exact, but is {got:?} and not {want:?}");
                continue;
            }
            for [covered, all] in [counts.entry(path).or_default(), &mut run] {
                (*covered, *all) = (*covered + f64::from(error <= width), *all + 1.0);
            }
        }
        shares.push(run[0] / run[1]);
    }
    // An interval that only lucky runs get is no fair sample.
    counts.retain(|_, own| own[1] >= 0.9 * SEEDS as f64);
    assert!(counts.len() >= at_least, "only {counts:?} in\n{text}");
    for (path, [covered, all]) in counts {
        let deviation = (all * LEVEL * (1.0 - LEVEL)).sqrt();
        assert!((covered - LEVEL * all).abs() < 4.5 * deviation, "{path}: {covered} of {all} in\n{text}");
    }
    // The intervals of one run are correlated, but the runs are independent.
    let mean = shares.iter().sum::<f64>() / SEEDS as f64;
    let error = (shares.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / (SEEDS * (SEEDS - 1)) as f64).sqrt();
    assert!((mean - LEVEL).abs() < 4.0 * error, "{mean} ± {error} of the intervals cover in\n{text}");
}

fn events() -> Simulation {
    Simulation::default().events(20_000).unwrap()
}

#[track_caller]
fn assert_covers_solution(text: &str, at_least: usize) {
    assert_covers(text, &serde_json::to_value(solve(text)).unwrap(), at_least, &events());
}

#[test]
fn queues_and_their_named_measures_are_covered_by_events_and_by_time() {
    let text =
        example("tandem") + "\nmeasure time = mean(P + Q)/throughput(e)\nmeasure odd = prob(P > Q) - mean(1 - P*Q)";
    assert_covers_solution(&text, 23);
    let exact = serde_json::to_value(solve(&text)).unwrap();
    assert_covers(&text, &exact, 23, &Simulation::default().time(7_000.0).unwrap());
}

#[test]
fn chains_resets_sections_and_signed_indices_are_covered() {
    for name in ["propagating-resets", "trigger", "critical-sections", "negative-populations", "phase-type-sink"] {
        assert_covers_solution(&example(name), 10);
    }
}

#[test]
fn refused_links_several_senders_and_stopping_sections_are_covered() {
    let text = "P(n) = (e, 1).P(n+1) for n < 2
        P(n) = (a, 2).P(n-1) + (both, n).P(0) for n > 0
        Q(n) = (a -> b, 2*infinity).Q(1-n) + (a, infinity).Q(n) + (both, 0.5).Q(0) + (both, 1).Q(1)
        R(n, k) = (b, infinity).R(n+1, k) for n < 2
        R(n, k) = (d, 1).R(n-1, 1-k) for n > 0
        S(n) = (flip, 1).S(1-n)
        critical Bus stops others: S = 1, R = 2
        P(0) with Q(0) with R(0, 0) with S(0) over {a, b, both}";
    assert_covers_solution(text, 30);
}

#[test]
fn nets_are_covered() {
    assert_covers_solution(&example("fork-join"), 30);
    let net = "net N {
        places Idle = 3, Choice, Fast capacity 2, Slow
        (start, 1): Idle -> Choice servers infinity
        immediate (fast, 2): Choice -> Fast
        immediate (slow, 1 + Fast): Choice -> Slow
        immediate (balk, 1): Choice + 2*Slow -> Idle + 2*Slow priority 2
        (f, 3): Fast -> Idle unless 2*Slow
        (s, 2*Slow): Slow -> Idle
    }";
    assert_covers_solution(net, 25);
    let beside = "P(n) = (e, 1).P(n+1)\nP(n) = (a, 3).P(n-1) for n > 0
        net B {\nplaces X\n(a, infinity): -> X\n(d, 2): X ->\n}\nP(0) with B over {a}";
    assert_covers_solution(beside, 20);
}

#[test]
fn pepa_is_covered() {
    let text = std::fs::read_to_string(root().join("examples/clients.pepa")).unwrap().replace("0.01", "0.2");
    assert_covers_solution(
        &(text + "\nmeasure crowd = prob(Waiting > 5)\nmeasure wait = mean(Waiting)/throughput(request)"),
        16,
    );
}

#[test]
fn bcmp_networks_are_covered() {
    assert_covers_solution(&example("stations"), 50);
    let phases = "station A ps servers 2\nstation B lcfs speed {1, 1.5}\nstation C delay\nstation Hub ps time 0 -> A
        jobs 3 of X at Hub\nX at A erlang(2, 1) -> B as Y\nY at B coxian(2, 0.5, 1) -> C\nY at C hyperexp(0.3, 1, 4) -> Hub as X
        arrivals 0.4 of Z -> A\nZ at A demand 1 -> A 0.2, B 0.5\nZ at B erlang(3, 0.5)";
    assert_covers_solution(phases, 60);
}

#[test]
fn capacities_and_signals_are_covered() {
    let signals = "station A fcfs rate 3 -> B 0.5, kill B 0.2, move B to C 0.2
        station B ps rate 1\nstation C fcfs servers 2 rate 1\narrivals 1.5 -> A 0.7, B 0.2, kill C 0.1";
    assert_covers_solution(signals, 25);
    assert_covers_solution("station A fcfs servers 2 capacity 4 rate 1 -> A 0.2, kill A 0.2\narrivals 2 -> A", 10);
}

#[test]
fn a_line_of_unlike_classes_obeys_pollaczek_and_khinchine() {
    let text = "station A fcfs\narrivals 0.4 of X -> A\narrivals 0.1 of Y -> A\narrivals 0.1 of Z -> A
        X at A erlang(2, 0.5)\nY at A hyperexp(0.75, 2, 0.5)\nZ at A coxian(2, 0.5, 1)";
    // The arrival rate, and the first two moments of the service time.
    let classes = [(0.4, 0.5, 0.375), (0.1, 0.875, 2.375), (0.1, 1.0, 2.0)];
    let load: f64 = classes.iter().map(|own| own.0 * own.1).sum();
    let wait = classes.iter().map(|own| own.0 * own.2).sum::<f64>() / (2.0 * (1.0 - load));
    let [x, y, z] = classes.map(|(rate, time, _)| {
        json!({"mean": rate * (wait + time), "response_time": wait + time, "utilisation": rate * time})
    });
    let exact = json!({"components": {"A": {"utilisation": load, "classes": {"X": x, "Y": y, "Z": z}}}});
    assert_covers(text, &exact, 10, &events());
}

/// A station with two servers and four places, as a process whose states spell out its jobs in order of arrival:
/// `x` is exponential, and `y` becomes `z` half way. Its indices count all jobs, and those of class `X`.
fn spelt_out(serves_newest: bool) -> String {
    let term = |line: &str| format!("S{line}({}, {})", line.len(), line.matches('x').count());
    let (mut lines, mut rules) = (vec![String::new()], String::new());
    while let Some(line) = lines.pop() {
        let mut add = |rate: f64, to: String| rules += &format!("{} = (t, {rate}).{}\n", term(&line), term(&to));
        if line.len() < 4 {
            add(1.5, format!("{line}x"));
            add(0.5, format!("{line}y"));
            lines.extend(["x", "y", "z"].map(|job| format!("{line}{job}")));
        }
        for at in (0..line.len()).filter(|&at| if serves_newest { at + 2 >= line.len() } else { at < 2 }) {
            let (rate, becomes) = [(3.0, ""), (0.8, "z"), (0.8, "")][usize::from(line.as_bytes()[at] - b'x')];
            add(rate, format!("{}{becomes}{}", &line[..at], &line[at + 1..]));
        }
    }
    rules + "S(0, 0)"
}

#[test]
fn several_servers_keep_the_order_of_their_discipline() {
    for discipline in ["fcfs", "lcfs"] {
        let text = format!(
            "station A {discipline} servers 2 capacity 4\narrivals 1.5 of X -> A\narrivals 0.5 of Y -> A
            X at A rate 3\nY at A erlang(2, 2.5)"
        );
        let chain = solve(&spelt_out(discipline == "lcfs"));
        let (own, means) = (&chain.components["S"], &chain.components["S"].means);
        let classes = json!({"X": {"mean": means[1]}, "Y": {"mean": means[0] - means[1]}});
        let station = json!({"mean": own.mean, "variance": own.variance, "tail": own.tail, "classes": classes});
        assert_covers(&text, &json!({"components": {"A": station}}), 6, &events());
    }
}
