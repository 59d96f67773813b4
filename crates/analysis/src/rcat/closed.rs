//! Closed networks of queues written as processes: their factors are normalised without listing the joint states.

use prodform_model::{ActionId, State};
use prodform_numeric::{Sparse, strong_components};
use rustc_hash::FxHashMap;

use super::solve::Outcome;
use super::system::System;
use crate::component::{Diagram, DiagramKind, Label, Transition};
use crate::distribution::{Distribution, Table};
use crate::finding::Verdict;
use crate::normalise::{Centre, Queue, Speeds, normalise};
use crate::scalar::{Level, Scalar};
use crate::solution::{Answer, Basis, Factor, Law, Options, PartSolution};

/// The most probabilities to keep for named measures.
const MAX_KEPT: usize = 2_000_000;
/// The most levels at which rates that keep changing are worked out.
const MAX_LEVELS: usize = 100_000;

/// Leaves any other kind of system unnormalised.
pub fn normalise_queues(system: &System<f64>, mut solution: PartSolution, options: Options) -> Outcome {
    if (solution.verdict, solution.basis) == (Verdict::ProductForm, Basis::Rcat) && conserves_population(system) {
        solution.answer = answer(system, &solution, options);
    }
    if solution.answer.is_some() { Outcome::Final(solution) } else { Outcome::Unnormalised(solution) }
}

/// Whether every move hands one job from one queue to another, so that the reachable states are finitely many.
pub fn conserves_population<S: Scalar>(system: &System<S>) -> bool {
    system.components.iter().map(|component| &component.diagram).all(|diagram| {
        let expected_step = |label: Label| i8::from(label.input().is_some()) - i8::from(label.output().is_some());
        diagram.kind == DiagramKind::Line
            && diagram.level(0) >= 0
            && diagram.transitions.iter().all(|t| t.step == expected_step(t.label))
    })
}

/// `None` unless every way to spread the jobs is reachable.
fn answer(system: &System<f64>, solution: &PartSolution, options: Options) -> Option<Answer> {
    let (setting, size) = (&system.setting, system.components.len());
    let model = setting.model();
    let route = |&action| match (&model.action(action).senders[..], &model.action(action).receivers[..]) {
        (&[from], &[to]) => Some((setting.layout.place(from).1, setting.layout.place(to).1, ())),
        _ => None,
    };
    let flowing: Vec<_> = solution
        .rates
        .iter()
        .filter(|(_, rate)| *rate > 0.0)
        .map(|(action, _)| route(action))
        .collect::<Option<_>>()?;
    let is_own = |t: &Transition<f64>| !model.action(t.label.rule.action).shared;
    let only_moves_jobs = system
        .components
        .iter()
        .all(|own| own.refusals.is_empty() && own.diagram.transitions.iter().all(|t| t.step != 0 || is_own(t)));
    (only_moves_jobs && strong_components(&Sparse::from_entries(size, flowing.into_iter())).rows() == 1)
        .then_some(())?;

    let starts = setting.part.components.iter().map(|&id| setting.builder.algebra.instance.initial_state(id).ok());
    let starts: Vec<State> = starts.collect::<Option<_>>()?;
    let start = |slot: usize| &starts[slot];
    let jobs = (0..size).try_fold(0usize, |sum, slot| sum.checked_add(start(slot).index(0).try_into().ok()?))?;
    let states = (1..size).fold(1.0, |count, k| count * (jobs + k) as f64 / k as f64);
    // Measures may relate several components, which only the joint chain can answer.
    (jobs > 0 && (model.measures.is_empty() || states > options.max_states as f64)).then_some(())?;
    let state = |slot: usize, level: usize| State {
        process: start(slot).process,
        indices: [level as i64].into_iter().collect(),
    };
    let rates: FxHashMap<_, _> = solution.rates.iter().copied().collect();
    let centre = |(slot, factor): (usize, &Factor)| {
        let diagram = &system.components[slot].diagram;
        let (direction, last_region) = diagram.tails().next()?;
        let varies = diagram.transitions.iter().any(|t| t.coefficient.varies());
        let depth = if varies { jobs } else { jobs.min(last_region as usize + 1) };
        (direction == 1 && diagram.level(0) == 0 && depth <= MAX_LEVELS).then_some(())?;
        let inputs: Vec<f64> = diagram.inputs.iter().map(|action| rates.get(action).copied().unwrap_or(0.0)).collect();
        let speed = |level: i64| Some(1.0 / diagram.ratio(&inputs, Level::at(level), 1)).filter(|own| own.is_normal());
        let speeds = (0..depth as i64).map(speed).collect::<Option<_>>()?;
        Some((centre(speeds, jobs), factor.weights.probability(&state(slot, 0)).ln()))
    };
    let (centres, idle): (Vec<Centre>, Vec<f64>) =
        solution.factors.iter().enumerate().map(centre).collect::<Option<_>>()?;

    let keeps_all = !model.measures.is_empty() && size.saturating_mul(jobs) <= MAX_KEPT;
    let condense = |slot: usize, _, probabilities: &[f64]| {
        let rows = probabilities.iter().enumerate().map(|(level, &p)| (state(slot, level), p.into()));
        (
            Queue::new(probabilities, options.listed),
            (
                keeps_all.then(|| Distribution::Table(Table::listed(rows))),
                loops(&system.components[slot].diagram, probabilities),
            ),
        )
    };
    let found = normalise(&[jobs], &centres, if keeps_all { jobs } else { options.listed }, &condense).ok()?;
    let passed = solution.rates.iter().map(|&(action, rate)| (action, rate * found.throughputs[0]));
    let throughputs = passed.chain(found.centres.iter().flat_map(|own| own.1.1.clone())).collect();
    let log_constant = found.log_constant.map(|own| own + idle.iter().sum::<f64>());
    let (queues, marginals): (_, Vec<_>) = found.centres.into_iter().unzip();
    let law = Law::Closed(found.method, queues, marginals.into_iter().filter_map(|own| own.0).collect());
    Some(Answer {
        law,
        throughputs,
        error: solution.rate_error * 100.0 + 4.0 * f64::EPSILON * jobs as f64,
        log_constant,
        at_rest: false,
    })
}

/// The centre that has these speeds from 1 job on.
fn centre(speeds: Vec<f64>, jobs: usize) -> Centre {
    let is_delay = speeds.len() == jobs
        && speeds.iter().zip(1..).all(|(speed, n)| (speed / speeds[0] / f64::from(n) - 1.0).abs() < 1e-13);
    match is_delay && jobs > 1 {
        true => Centre { demands: vec![1.0 / speeds[0]], speeds: Speeds::Delay },
        false => Centre { demands: vec![1.0], speeds: Speeds::table(speeds) },
    }
}

/// The throughputs of the moves that leave a queue as it is.
fn loops(diagram: &Diagram<f64>, probabilities: &[f64]) -> Vec<(ActionId, f64)> {
    let (mut flows, has_loops) = (FxHashMap::default(), diagram.transitions.iter().any(|t| t.step == 0));
    for (level, probability) in (0..).zip(probabilities).take_while(|_| has_loops) {
        for own in diagram.node_at(level).into_iter().flat_map(|node| diagram.from(node)).filter(|t| t.step == 0) {
            *flows.entry(own.label.rule.action).or_insert(0.0) += probability * own.coefficient.at(Level::at(level));
        }
    }
    flows.into_iter().collect()
}
