//! Random PEPA terms against Hillston's rules, applied literally to the terms with their arrays written out.

use std::collections::BTreeMap;

use fastrand::Rng;
use prodform::{Format, Lumping, Model, Report, Settings, Simulation, Verdict};
use prodform_chain::{Dynamics, Space};
use prodform_formats::Notation;
use prodform_model::Instance;
use prodform_numeric::{Sparse, closed_classes, stationary};
use prodform_pepa::{Semantics, System};

use crate::judge::seeds;

const ACTIONS: [&str; 4] = ["a", "b", "c", "tau"];
const TAU: usize = 3;

/// Action, whether it is passive, rate and target.
type Activity<T> = (usize, bool, f64, T);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Term {
    State(usize),
    Cooperation(Box<Term>, Vec<usize>, Box<Term>),
    Hiding(Box<Term>, usize),
}

#[derive(Default)]
struct Builder {
    states: Vec<Vec<Activity<usize>>>,
    /// Makes passive actions enabled everywhere and rates uniform, so that RCAT often applies.
    is_regular: bool,
}

impl Builder {
    fn process(&mut self, rng: &mut Rng, passive: &[usize]) -> usize {
        let (first, size, own) = (self.states.len(), rng.usize(1..4), rng.usize(..3));
        for at in 0..size {
            let next = first + (at + 1) % size;
            let mut activities = vec![(TAU, false, rng.usize(1..3) as f64, next)];
            for action in 0..3 {
                let is_passive = passive.contains(&action);
                if self.is_regular && (is_passive || action == own) {
                    activities[0].2 = 1.0;
                    activities.push((action, is_passive, (1 + action) as f64, next));
                } else if !self.is_regular {
                    let mut activity = |_| (action, is_passive, rng.usize(1..3) as f64, first + rng.usize(..size));
                    activities.extend((0..[1, 1, 0, 2][(at + own + action) % 4]).map(&mut activity));
                }
            }
            self.states.push(activities);
        }
        first
    }

    /// A term and its text. All its `passive` actions are passive, and no others.
    fn term(&mut self, rng: &mut Rng, depth: usize, passive: &[usize]) -> (Term, String) {
        let subset = |rng: &mut Rng| (0..3).filter(|_| rng.bool()).collect::<Vec<usize>>();
        let list = |set: &[usize]| set.iter().map(|&own| ACTIONS[own]).collect::<Vec<_>>().join(", ");
        match if depth == 0 { 0 } else { rng.usize(..8) } {
            0 => {
                let first = self.process(rng, passive);
                (Term::State(first), format!("S{first}"))
            }
            1 | 2 => {
                let inner_depth = rng.usize(..depth);
                let (one, text) = self.term(rng, inner_depth, passive);
                let (copies, shared) = (
                    if inner_depth == 0 { rng.usize(2..4) } else { 2 },
                    if rng.bool() { subset(rng) } else { Vec::new() },
                );
                let all = (1..copies)
                    .fold(one.clone(), |all, _| Term::Cooperation(all.into(), shared.clone(), one.clone().into()));
                (all, format!("({text})[{copies}, {{{}}}]", list(&shared)))
            }
            3 if !passive.contains(&0) => {
                let (inner, text) = self.term(rng, depth - 1, passive);
                (Term::Hiding(inner.into(), 0), format!("({text})/<a>"))
            }
            _ => {
                let shared = subset(rng);
                let waiting: Vec<usize> =
                    passive.iter().copied().chain(shared.iter().copied().filter(|_| rng.u8(..4) > 0)).collect();
                let [(left, a), (right, b)] = [passive, &waiting].map(|own| self.term(rng, depth - 1, own));
                (Term::Cooperation(left.into(), shared.clone(), right.into()), format!("({a} <{}> {b})", list(&shared)))
            }
        }
    }

    fn definitions(&self) -> String {
        let activity = |&(action, passive, rate, to): &Activity<usize>| {
            format!("({}, {rate}{}).S{to}", ACTIONS[action], if passive { "*T" } else { "" })
        };
        self.states
            .iter()
            .enumerate()
            .map(|(at, own)| format!("S{at} = {};\n", own.iter().map(activity).collect::<Vec<_>>().join(" + ")))
            .collect()
    }

    fn activities(&self, term: &Term) -> Vec<Activity<Term>> {
        match term {
            Term::State(state) => self.states[*state]
                .iter()
                .map(|&(action, passive, rate, to)| (action, passive, rate, Term::State(to)))
                .collect(),
            Term::Hiding(inner, hidden) => {
                let hide = |(action, passive, rate, to): Activity<Term>| {
                    (if action == *hidden { TAU } else { action }, passive, rate, Term::Hiding(to.into(), *hidden))
                };
                self.activities(inner).into_iter().map(hide).collect()
            }
            Term::Cooperation(left, shared, right) => {
                let (lefts, rights) = (self.activities(left), self.activities(right));
                let both = |a: &Term, b: &Term| Term::Cooperation(a.clone().into(), shared.clone(), b.clone().into());
                let apparent = |all: &[Activity<Term>], action| {
                    all.iter().filter(|own| own.0 == action).map(|own| own.2).sum::<f64>()
                };
                let mut found: Vec<_> = lefts.iter().map(|own| (own.0, own.1, own.2, both(&own.3, right))).collect();
                found.extend(rights.iter().map(|own| (own.0, own.1, own.2, both(left, &own.3))));
                found.retain(|own| !shared.contains(&own.0));
                for (a, b) in lefts
                    .iter()
                    .flat_map(|a| rights.iter().map(move |b| (a, b)))
                    .filter(|(a, b)| a.0 == b.0 && shared.contains(&a.0))
                {
                    let (of_left, of_right) = (apparent(&lefts, a.0), apparent(&rights, b.0));
                    let slower = if a.1 == b.1 {
                        of_left.min(of_right)
                    } else if a.1 {
                        of_right
                    } else {
                        of_left
                    };
                    found.push((a.0, a.1 && b.1, a.2 / of_left * b.2 / of_right * slower, both(&a.3, &b.3)));
                }
                found
            }
        }
    }

    /// The number of states, the throughputs and the populations. `None` if the chain is large.
    fn solve(&self, first: Term) -> Option<(usize, [f64; 4], Vec<f64>)> {
        let (mut numbers, mut terms, mut rates) =
            (BTreeMap::from([(first.clone(), 0)]), vec![first], Sparse::default());
        while let Some(term) = terms.get(rates.rows()).cloned() {
            for (_, _, rate, to) in self.activities(&term) {
                let number = *numbers.entry(to.clone()).or_insert(terms.len());
                terms.extend((number == terms.len()).then_some(to));
                rates.push(number, rate);
            }
            rates.end_row();
            (terms.len() < 300).then_some(())?;
        }
        assert_eq!(closed_classes(&rates)[0].len(), terms.len(), "every process has a cycle of tau");
        let (mut throughputs, mut populations) = ([0.0; 4], vec![0.0; self.states.len()]);
        for (term, probability) in terms.iter().zip(stationary(&rates).unwrap().probabilities) {
            self.activities(term).iter().for_each(|own| throughputs[own.0] += probability.to_f64() * own.2);
            let mut pending = vec![term];
            while let Some(term) = pending.pop() {
                match term {
                    Term::State(state) => populations[*state] += probability.to_f64(),
                    Term::Hiding(inner, _) => pending.push(inner),
                    Term::Cooperation(left, _, right) => pending.extend([&**left, &**right]),
                }
            }
        }
        Some((terms.len(), throughputs, populations))
    }
}

#[track_caller]
fn assert_throughputs(report: &Report, throughputs: [f64; 4], text: &str) {
    for (action, want) in ACTIONS.iter().zip(throughputs) {
        let got = report.throughputs.get(action).copied().unwrap_or(0.0);
        assert!((got - want).abs() < 1e-8 * want.max(1.0), "{action} is {got}, not {want}\n{report}\n{text}");
    }
}

#[test]
fn counted_minimised_and_flattened_models_agree_with_the_plain_semantics() {
    let (mut merged, mut by_rcat, mut flattened) = (0, 0, 0);
    for mut rng in seeds(600) {
        let mut builder = Builder { is_regular: rng.u8(..3) == 0, ..Builder::default() };
        let (term, system) = builder.term(&mut rng, 2, &[]);
        let Some((size, throughputs, populations)) = builder.solve(term) else { continue };
        let text = builder.definitions() + &system + " <> Stop";
        let model = Model::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        for lumping in [Lumping::Never, Lumping::Always] {
            let report =
                model.verify(&Settings::default().lumping(lumping)).unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert_throughputs(&report, throughputs, &text);
            for (state, &mean) in report.populations.iter().filter(|own| own.0 != "Stop") {
                assert!(
                    (mean - populations[state[1..].parse::<usize>().unwrap()]).abs() < 1e-8,
                    "{state}\n{report}\n{text}"
                );
            }
            assert!(lumping == Lumping::Always || report.populations.len() == populations.len() + 1);
            assert!(
                report.lumping.iter().all(|own| own.expanded == Some(size as f64)),
                "{size} states\n{report}\n{text}"
            );
            assert_eq!(
                report.verification.as_ref().unwrap().passed,
                report.verdict == Verdict::ProductForm,
                "{report}\n{text}"
            );
            merged += usize::from(report.lumping.is_some_and(|own| own.merged));
            by_rcat += usize::from(!report.rates.is_empty());
        }
        if let Ok(flat) = model.convert(Format::Pf) {
            let flat = Model::parse(&flat).unwrap_or_else(|error| panic!("{error}\n{text}"));
            let again = Model::parse(&(flat.convert(Format::Pepa).unwrap() + " <> Stop")).unwrap();
            for report in [flat, again].map(|own| own.solve(&Settings::default().repairs(false)).unwrap()) {
                let total: f64 = report.throughputs.iter().map(|own| own.1).sum();
                assert!((total / throughputs.iter().sum::<f64>() - 1.0).abs() < 1e-8, "{report}\n{text}");
            }
            flattened += 1;
        }
    }
    assert!(merged > 50 && by_rcat > 50 && flattened > 100, "{merged} {by_rcat} {flattened}");
}

#[test]
fn the_lower_bound_on_the_states_is_never_too_high() {
    let mut useful = 0;
    for mut rng in seeds(400) {
        let mut builder = Builder::default();
        let (_, system) = builder.term(&mut rng, 2, &[]);
        // Without the cycles of tau, a copy needs partners to get anywhere, and may not get back.
        builder.states.iter_mut().filter(|own| own.len() > 1 && rng.bool()).for_each(|own| _ = own.remove(0));
        let text = builder.definitions() + &system.replace("[3,", "[7,").replace("[2,", "[4,") + " <> Stop";
        let model = Notation::Pepa.read(&text, &[]).unwrap();
        let instance = Instance::new(&model, &[]).unwrap();
        let Ok((system, _)) = System::new(&instance, model.pepa.as_ref().unwrap()) else { continue };
        let mut semantics = Semantics::new(&instance, &system);
        let Ok(space) = Space::explore(&mut semantics, 2_000) else { continue };
        let (least, count) = (semantics.least_states(), space.states.count() as f64);
        assert!(least <= count, "{least} of {count}\n{text}");
        useful += usize::from(least > 4.0 && 4.0 * least > count);
    }
    assert!(useful > 20, "{useful}");
}

#[test]
fn simulated_throughputs_agree_with_the_plain_semantics() {
    for mut rng in seeds(120) {
        let mut builder = Builder::default();
        let (term, system) = builder.term(&mut rng, 2, &[]);
        let Some((_, throughputs, _)) = builder.solve(term) else { continue };
        let text = builder.definitions() + &system + " <> Stop";
        // Long enough to see the rarest action a thousand times.
        let rarest = throughputs.into_iter().filter(|&own| own > 0.0).fold(f64::INFINITY, f64::min);
        let events = (1000.0 * throughputs.iter().sum::<f64>() / rarest).max(40_000.0);
        if events > 2e6 {
            continue;
        }
        let length = Simulation::default().events(events as u64).unwrap();
        let report = Model::parse(&text).unwrap().simulate(&Settings::default(), &length).unwrap();
        for (action, want) in ACTIONS.iter().zip(throughputs) {
            let got = report.throughputs.get(action).copied().unwrap_or(0.0);
            let half_width = report.simulation.as_ref().unwrap().half_widths.throughputs.get(action).copied();
            let room = half_width.filter(|_| want > 0.0).map_or(0.0, |own| 4.0 * own);
            assert!((got - want).abs() <= room, "{action} is {got}, not {want}\n{report}\n{text}");
        }
    }
}
