//! One random system, written as every kind of model that can hold it. No verdict and no number may contradict the
//! joint chain. The systems mix closed and open parts, blocking, signals and critical sections.

use std::collections::BTreeMap;

use fastrand::Rng;
use prodform::{ErrorKind, Format, Model, Report, Settings, Verdict};

use crate::judge::{Chain, assert_agrees, capped, join, seeds, unbounded};

/// Where the judge cuts an open queue off.
const CAP: usize = 13;

struct Node {
    jobs: usize,
    servers: usize,
    /// A move that would overfill it does not happen.
    capacity: Option<usize>,
}

struct Move {
    from: Option<usize>,
    to: Vec<usize>,
    kills: Option<usize>,
    rate: f64,
}

struct System {
    /// The closed ones first.
    nodes: Vec<Node>,
    closed: usize,
    moves: Vec<Move>,
    section: Option<String>,
}

impl System {
    fn random(rng: &mut Rng) -> Self {
        let (closed, open) =
            *rng.choice(&[(2, 0), (3, 0), (3, 0), (4, 0), (0, 2), (0, 2), (2, 1), (2, 1), (3, 1), (2, 2)]).unwrap();
        let (size, blocks, mut moves) = (closed + open, rng.u8(..5) < 2, Vec::new());
        let node = |at: usize| {
            let jobs = if at < closed { usize::from(at == 0) + rng.usize(..2) } else { 0 };
            Node {
                jobs,
                servers: *rng.choice(&[1, 1, 2, 3]).unwrap(),
                capacity: (blocks && rng.u8(..3) > 0).then(|| jobs.max(1) + rng.usize(..3)),
            }
        };
        let nodes = (0..size).map(node).collect();
        let rate = |rng: &mut Rng| rng.usize(1..5) as f64;
        for from in 0..closed {
            for hop in (1..closed).filter(|&hop| hop == 1 || rng.bool()).collect::<Vec<_>>() {
                let (mut to, other) =
                    (vec![(from + hop) % closed], (open > 0 && rng.u8(..4) == 0).then(|| rng.usize(closed..size)));
                let kills = other.filter(|_| rng.bool());
                to.extend(other.filter(|_| kills.is_none()));
                moves.push(Move { from: Some(from), to, kills, rate: rate(rng) / 4.0 });
            }
        }
        for at in closed..size {
            let other = (open == 2).then(|| 2 * closed + 1 - at);
            let load = if rng.u8(..12) == 0 { 30.0 } else { rate(rng) / 4.0 };
            moves.push(Move { from: None, to: vec![at], kills: None, rate: load });
            moves.push(Move {
                from: Some(at),
                to: Vec::new(),
                kills: other.filter(|_| rng.u8(..3) == 0),
                rate: 4.0 + rate(rng),
            });
            moves.extend(other.filter(|_| rng.bool()).map(|to| Move {
                from: Some(at),
                to: vec![to],
                kills: None,
                rate: rate(rng),
            }));
        }
        let section = (rng.u8(..10) == 0).then(|| {
            format!("critical S{}: Q0 > 2, Q{} > 2\n", if rng.bool() { " stops others" } else { "" }, size - 1)
        });
        Self { nodes, closed, moves, section }
    }

    fn is_finite(&self) -> bool {
        self.nodes[self.closed..].iter().all(|node| node.capacity.is_some())
    }

    fn rate(&self, own: &Move, level: &str) -> String {
        match own.from.map(|from| self.nodes[from].servers) {
            None | Some(1) => own.rate.to_string(),
            Some(servers) => format!("{}*min({level}, {servers})", own.rate),
        }
    }

    /// Each node is a queue or a place. With `marked`, a step up is written for the judge to cut off.
    fn text(&self, is_place: &[bool], marked: bool) -> String {
        let (mut rules, mut net, mut shared) = (String::new(), String::new(), Vec::new());
        for (at, node) in self.nodes.iter().enumerate().filter(|own| is_place[own.0]) {
            net += &format!(
                "places Q{at} = {}{}\n",
                node.jobs,
                node.capacity.map_or(String::new(), |most| format!(" capacity {most}"))
            );
        }
        for (number, own) in self.moves.iter().enumerate() {
            let leader = own.from.unwrap_or_else(|| own.to[0]);
            let partners = Vec::from_iter(own.from.into_iter().chain(own.to.iter().copied()).chain(own.kills));
            for &at in partners.iter().filter(|&&at| !is_place[at]) {
                let rate = if at == leader { self.rate(own, "n") } else { "infinity".into() };
                let effect = match self.nodes[at].capacity {
                    _ if own.from == Some(at) => "n-1) for n > 0".into(),
                    _ if own.kills == Some(at) => "max(n-1, 0))".into(),
                    Some(most) => format!("n+1) for n < {most}"),
                    None => if marked && at >= self.closed { "UP(n+1))" } else { "n+1)" }.into(),
                };
                rules += &format!("Q{at}(n) = (m{number}, {rate}).Q{at}({effect}\n");
            }
            shared
                .extend((partners.len() > 1 && partners.iter().any(|&at| !is_place[at])).then(|| format!("m{number}")));
            if partners.iter().any(|&at| is_place[at]) {
                let group = |nodes: &[usize]| {
                    nodes.iter().filter(|&&at| is_place[at]).map(|at| format!("Q{at}")).collect::<Vec<_>>().join(" + ")
                };
                let rate = if is_place[leader] { self.rate(own, &format!("Q{leader}")) } else { "infinity".into() };
                let line = |inputs: &[usize], rest: String| {
                    format!("(m{number}, {rate}): {} -> {} {rest}\n", group(inputs), group(&own.to))
                };
                net += &match own.kills.filter(|&at| is_place[at]) {
                    Some(victim) => {
                        line(&[leader, victim], String::new()) + &line(&[leader], format!("unless Q{victim}"))
                    }
                    None => line(own.from.as_slice(), String::new()),
                };
            }
        }
        let queues = self
            .nodes
            .iter()
            .enumerate()
            .filter(|own| !is_place[own.0])
            .map(|(at, node)| format!("Q{at}({})", node.jobs));
        let members: Vec<String> = queues.chain((!net.is_empty()).then(|| "N".into())).collect();
        let net = if net.is_empty() { net } else { format!("net N {{\n{net}}}\n") };
        format!(
            "{rules}{net}{}{} over {{{}}}\n",
            self.section.as_deref().unwrap_or(""),
            members.join(" with "),
            shared.join(", ")
        )
    }

    /// `None` if a move has several effects, or blocks.
    fn stations(&self) -> Option<String> {
        (self.nodes.iter().all(|node| node.capacity.is_none())
            && self.moves.iter().all(|own| own.to.len() + own.kills.iter().len() < 2))
        .then_some(())?;
        let jobs: usize = self.nodes.iter().map(|node| node.jobs).sum();
        let mut text = if jobs > 0 { format!("jobs {jobs} of C at Q0\n") } else { String::new() };
        let arrivals = Vec::from_iter(self.moves.iter().filter(|own| own.from.is_none()));
        let total: f64 = arrivals.iter().map(|own| own.rate).sum();
        if total > 0.0 {
            text += &format!(
                "arrivals {total} of O -> {}\n",
                join(arrivals.len(), ", ", |at| format!("Q{} {}/{total}", arrivals[at].to[0], arrivals[at].rate))
            );
        }
        for (at, node) in self.nodes.iter().enumerate() {
            let moves = Vec::from_iter(self.moves.iter().filter(|own| own.from == Some(at)));
            let total: f64 = moves.iter().map(|own| own.rate).sum();
            let target = |own: &Move| {
                own.to
                    .first()
                    .map(|to| format!("Q{to}"))
                    .or(own.kills.map(|victim| format!("kill Q{victim}")))
                    .unwrap_or("exit".into())
            };
            let routes = join(moves.len(), ", ", |at| format!("{} {}/{total}", target(moves[at]), moves[at].rate));
            text += &format!(
                "station Q{at} fcfs servers {}\n{} at Q{at} rate {total} -> {routes}\n",
                node.servers,
                if at < self.closed { "C" } else { "O" }
            );
        }
        Some(text)
    }

    /// By the name of the kind.
    fn variants(&self, rng: &mut Rng, processes: &str) -> Vec<(&'static str, String)> {
        let mut variants = vec![("processes", processes.to_owned())];
        if self.section.is_none() {
            let mut mixed: Vec<bool> = self.nodes.iter().map(|_| rng.bool()).collect();
            // Chance alone would seldom send a signal from a queue into the net.
            if let Some((from, victim)) = self.moves.iter().find_map(|own| own.from.zip(own.kills)) {
                (mixed[from], mixed[victim]) = if rng.u8(..4) > 0 { (false, true) } else { (true, false) };
            }
            variants.push(("net", self.text(&vec![true; mixed.len()], false)));
            variants.extend(
                (mixed.contains(&true) && mixed.contains(&false)).then(|| ("net and queues", self.text(&mixed, false))),
            );
            variants.extend(self.stations().map(|text| ("stations", text)));
            variants.extend(
                self.is_finite().then(|| ("pepa", Model::parse(processes).unwrap().convert(Format::Pepa).unwrap())),
            );
        }
        variants
    }
}

/// The mean, the variance and the listed probabilities of a node. In PEPA the level is the end of a state's name.
fn numbers(report: &Report, node: usize) -> (f64, f64, Vec<(i64, f64)>) {
    let Some(own) = report.components.get(&format!("Q{node}")) else {
        let level = |name: &str| name.strip_prefix(&format!("Q{node}_"))?.parse().ok();
        return with_moments(report.populations.iter().filter_map(|(name, &p)| Some((level(name)?, p))).collect());
    };
    let marginal = own.marginal.iter().map(|(level, &p)| (level.parse().unwrap(), p));
    (own.mean.unwrap(), own.variance.unwrap(), marginal.collect())
}

fn with_moments(marginal: Vec<(i64, f64)>) -> (f64, f64, Vec<(i64, f64)>) {
    let mean: f64 = marginal.iter().map(|&(level, p)| p * level as f64).sum();
    (mean, marginal.iter().map(|&(level, p)| p * (level as f64 - mean).powi(2)).sum(), marginal)
}

/// Whatever the kind of the model, its numbers must be those of the system's chain.
fn assert_numbers(system: &System, report: &Report, chain: &Chain, context: impl Fn() -> String) {
    let equilibrium = chain.equilibrium().unwrap_or_else(|| panic!("{}", context()));
    let tolerance = 1e-9 + 100.0 * chain.mass_at(CAP as i64 - 1);
    let close = |what: String, got: f64, want: f64, scale: f64| {
        assert!((got - want).abs() < tolerance * scale, "{what} is {got}, not {want}: {}", context());
    };
    for (node, (states, marginal)) in equilibrium.local_states.iter().zip(equilibrium.marginals()).enumerate() {
        let truth = with_moments(states.iter().zip(marginal).map(|(state, p)| (state.index(0), p.to_f64())).collect());
        let (mean, variance, listed) = numbers(report, node);
        close(format!("the mean of Q{node}"), mean, truth.0, 1.0);
        // What the cut takes from a second moment is about its level times what it takes from the mean.
        close(format!("the variance of Q{node}"), variance, truth.1, CAP as f64);
        for (level, p) in listed {
            close(
                format!("Q{node}({level})"),
                p,
                truth.2.iter().find(|own| own.0 == level).map_or(0.0, |own| own.1),
                1.0,
            );
        }
        let Some(station) = report.components.get(&format!("Q{node}")).and_then(|own| own.station.as_ref()) else {
            continue;
        };
        let departures = system.moves.iter().enumerate().filter(|(_, own)| own.from == Some(node));
        let served: f64 = departures.map(|(number, _)| chain.throughput(&format!("m{number}"))).sum();
        close(format!("the throughput of Q{node}"), station.throughput, served, served.max(1.0));
    }
    for action in (0..system.moves.len()).map(|number| format!("m{number}")).filter(|_| report.system.is_none()) {
        let (got, want) = (report.throughputs.get(&action).copied().unwrap_or(0.0), chain.throughput(&action));
        close(action, got, want, want.max(1.0));
    }
}

#[test]
fn no_kind_of_model_contradicts_the_joint_chain() {
    let mut answers = BTreeMap::new();
    let settings = Settings::default().repairs(false).max_states(3_000).unwrap();
    for mut rng in seeds(500) {
        let system = System::random(&mut rng);
        let queues = vec![false; system.nodes.len()];
        let (processes, template) = (system.text(&queues, false), system.text(&queues, true));
        let verdict = system.is_finite().then(|| assert_agrees(&processes).verdict);
        let chain = std::cell::LazyCell::new(|| Chain::of(&capped(&template, CAP)));
        for (kind, text) in system.variants(&mut rng, &processes) {
            let report = match Model::parse(&text).and_then(|model| model.solve(&settings)) {
                Ok(report) => report,
                // Not every mixture can be written as stations, but the refusal must say so.
                Err(error) if kind == "stations" && error.kind() == ErrorKind::Unsupported => continue,
                Err(error) => panic!("{error}\n{text}"),
            };
            let context = || format!("{kind}\n{report}\n{text}\n{}", unbounded(&template));
            assert!(verdict.is_none_or(|verdict| report.verdict == verdict), "not {verdict:?}: {}", context());
            if report.answered && chain.mass_at(CAP as i64 - 1) < 1e-3 {
                assert_numbers(&system, &report, &chain, context);
                *answers.entry(kind).or_insert(0) += 1;
                if kind == "net and queues" && text.contains("infinity): Q") {
                    *answers.entry("signals from queues into a net").or_insert(0) += 1;
                }
            } else if report.verdict == Verdict::NoEquilibrium {
                assert!(chain.equilibrium().is_none() || chain.mass_at(CAP as i64 - 1) > 1e-2, "{}", context());
            }
            // An overloaded queue piles up at the cut.
            assert!(!report.answered || chain.mass_at(CAP as i64) < 0.3, "{}", context());
        }
    }
    println!("models whose numbers were compared: {answers:?}");
    assert!(
        answers.len() == 6
            && answers.iter().all(|(kind, &count)| count > if kind.starts_with("signals") { 5 } else { 30 }),
        "{answers:?}"
    );
}
