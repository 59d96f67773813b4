//! Random networks of stations: the BCMP measures against the joint chain, other time units and other formats.

use fastrand::Rng;
use prodform::{Format, Model, Report, Settings, Source, Verdict};
use prodform_chain::Fate;
use prodform_model::Instance;

use crate::judge::seeds;

struct Shape {
    open: bool,
    closed: usize,
    /// Whether to keep to what every format holds.
    plain: bool,
}

/// Station 0 is a delay, since PMIF starts closed classes at one.
fn network(rng: &mut Rng, shape: &Shape) -> String {
    let size = rng.usize(2..5);
    let mut text = "unit = 1\nstation S0 delay\n".to_owned();
    let kinds = ["ps", "ps servers 2", "delay", "ps speed {1, 1.7, 1.2}", "ps speed min(n, 3)/2 + 1"];
    (1..size)
        .for_each(|at| text += &format!("station S{at} {}\n", kinds[rng.usize(..if shape.plain { 3 } else { 5 })]));
    let classes = shape.closed + usize::from(shape.open);
    for class in 0..classes {
        let is_open = class == shape.closed;
        text += &match is_open {
            true => format!("arrivals 0.{}/unit of C{class} -> S1\n", rng.usize(1..3)),
            false => format!("jobs {} of C{class} at S0\n", rng.usize(1..4)),
        };
        for at in 0..size {
            let switches = !shape.plain && !is_open && rng.usize(..4) == 0;
            let other =
                format!("S{} as C{}", rng.usize(..size), if switches { rng.usize(..shape.closed) } else { class });
            let share = if is_open { 0.3 } else { 0.7 };
            text += &format!(
                "C{class} at S{at} time 0.{}*unit -> S{} {share}, {other} 0.3\n",
                rng.usize(1..10),
                (at + 1) % size
            );
        }
    }
    text
}

fn solve(source: Source) -> Report {
    let report = Model::read(source)
        .and_then(|model| model.solve(&Settings::default()))
        .unwrap_or_else(|error| panic!("{error}"));
    assert!(report.verdict == Verdict::ProductForm && report.answered, "{report}");
    report
}

fn queue_lengths(report: &Report) -> Vec<f64> {
    let of_station = |(_, own): (&str, &prodform::ComponentReport)| {
        let classes = own.station.as_ref().unwrap().classes.iter().map(|(_, class)| class.mean);
        classes.chain(own.variance).collect::<Vec<_>>()
    };
    let mut stations: Vec<_> = report.components.iter().collect();
    stations.sort_by_key(|own| own.0);
    stations.into_iter().flat_map(of_station).collect()
}

#[track_caller]
fn assert_alike(got: &[f64], wanted: &[f64], text: &str) {
    let alike =
        got.len() == wanted.len() && got.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= 1e-9 * b.abs().max(1e-3));
    assert!(alike, "{got:?}\n{wanted:?}\n{text}");
}

#[test]
fn closed_networks_agree_with_their_joint_chain() {
    for (round, mut rng) in seeds(80).enumerate() {
        let text = network(&mut rng, &Shape { open: false, closed: 1 + round % 2, plain: false });
        let report = solve(Source::new(&text));
        let model =
            prodform_formats::read(&Model::parse(&text).unwrap().convert(Format::Processes).unwrap(), &[]).unwrap();
        let components: Vec<_> = model.component_ids().collect();
        let Ok(Fate::Equilibrium(chain)) =
            prodform_chain::solve(&Instance::new(&model, &[]).unwrap(), &components, 100_000, None)
        else {
            panic!("{text}")
        };
        for (slot, component) in model.components.iter().enumerate() {
            let mut marginal = vec![0.0; report.components[&component.name].marginal.len()];
            for (locals, p) in chain.states() {
                marginal[chain.local_states[slot][locals[slot] as usize].indices.iter().sum::<i64>() as usize] +=
                    p.to_f64();
            }
            assert_alike(
                &report.components[&component.name].marginal.iter().map(|own| *own.1).collect::<Vec<_>>(),
                &marginal,
                &text,
            );
        }
    }
}

#[test]
fn mixed_networks_balance_and_their_measures_fit_their_distributions() {
    for (round, mut rng) in seeds(24).enumerate() {
        let text = network(&mut rng, &Shape { open: true, closed: round % 3, plain: false });
        let report = Model::parse(&text).unwrap().verify(&Settings::default().states(150).unwrap()).unwrap();
        assert!(report.verification.as_ref().is_some_and(|check| check.passed), "{report}\n{text}");
        for (_, own) in report.components.iter() {
            let moment =
                |power| own.marginal.iter().map(|(n, p)| n.parse::<f64>().unwrap().powi(power) * p).sum::<f64>();
            let by_class: f64 = own.station.as_ref().unwrap().classes.iter().map(|(_, class)| class.mean).sum();
            let wanted = [1.0, moment(1), moment(1), moment(2) - moment(1).powi(2)];
            assert_alike(&[moment(0), own.mean.unwrap(), by_class, own.variance.unwrap()], &wanted, &text);
        }
    }
}

/// An open class is the limit of a closed one with a large, slow source.
#[test]
fn an_open_class_acts_like_a_closed_one_behind_a_saturated_source() {
    let stations = "station A ps servers 3 time 1\nstation B ps speed {1, 2, 1.5} time 0.5\njobs 3 of Closed\n";
    let open = solve(Source::new(format!("{stations}arrivals 0.7 of Open")));
    let source = "station Z fcfs\njobs 150 of Open\nOpen at Z rate 0.7";
    let (open, closed) = (queue_lengths(&open), queue_lengths(&solve(Source::new(format!("{stations}{source}")))));
    assert_alike(&open, &closed[..open.len()], stations);
}

#[test]
fn neither_the_unit_of_time_nor_the_format_changes_a_queue_length() {
    for (round, mut rng) in seeds(60).enumerate() {
        let shape = Shape { open: round % 3 != 0, closed: if round % 3 == 1 { 0 } else { 2 }, plain: round % 2 == 0 };
        let text = network(&mut rng, &shape);
        let wanted = queue_lengths(&solve(Source::new(&text)));
        for unit in ["1e-6", "1e6"] {
            assert_alike(&queue_lengths(&solve(Source::new(&text).set("unit", unit).unwrap())), &wanted, &text);
        }
        for format in [Format::Pf, Format::Jmva, Format::Pmif, Format::Gpmif].into_iter().filter(|_| shape.plain) {
            let written = Model::parse(&text).unwrap().convert(format).unwrap_or_else(|error| panic!("{error}"));
            let (mut got, mut wanted) = (queue_lengths(&solve(Source::new(&written))), wanted.clone());
            // A format may list the classes in another order.
            [&mut got, &mut wanted].into_iter().for_each(|list| list.sort_by(f64::total_cmp));
            assert_alike(&got, &wanted, &written);
        }
    }
}

#[test]
fn closed_rings_of_processes_agree_with_their_joint_chain() {
    for mut rng in seeds(40) {
        let (size, mut text) = (rng.usize(2..5), String::new());
        for at in 0..size {
            let rate = format!("{}*{}", rng.usize(1..9), ["1", "n", "min(n, 2)", "(1 + 1/n)"][rng.usize(..4)]);
            text += &format!(
                "Q{at}(n) = (a{at}, infinity).Q{at}(n+1)\nQ{at}(n) = (a{}, {rate}).Q{at}(n-1) for n > 0\n",
                (at + 1) % size
            );
        }
        text += "Q0(n) = (again, n + 1).Q0(n)\n";
        let members: Vec<_> = (0..size).map(|at| format!("Q{at}({})", rng.usize(1..4))).collect();
        text += &format!(
            "{} over {{{}}}",
            members.join(" with "),
            (0..size).map(|at| format!("a{at}")).collect::<Vec<_>>().join(", ")
        );
        // A measure makes a small model go by the joint chain.
        let [direct, listed] = [Source::new(&text), Source::new(&text).measure("m", "mean(Q0)")].map(solve);
        assert!(direct.joint_states.is_none() && listed.joint_states.is_some(), "{direct}");
        let numbers = |report: &Report| -> Vec<f64> {
            let own = report.components.iter().flat_map(|(_, own)| [own.mean, own.variance, own.utilisation]).flatten();
            own.chain([report.throughputs["a0"], report.throughputs["again"], report.log_normalising_constant.unwrap()])
                .collect()
        };
        assert_alike(&numbers(&direct), &numbers(&listed), &text);
    }
}
