//! Fills a report from a numerical solution.

use std::collections::BTreeSet;

use prodform_algebra::FAR;
use prodform_analysis::{Basis, Distribution, Kind, Law, PartSolution, Solution, map_all, named_measures};
use prodform_model::{ComponentId, Instance, Model, State};

use super::stations::{from_queue, method_name};
use super::{Accuracy, ComponentReport, Finding, Map, Report};
use crate::settings::Settings;

pub fn from_solution(instance: &Instance, solution: &Solution, settings: &Settings) -> Report {
    let model = instance.model;
    let mut report = Report::new(model, solution.verdict, solution.parts.iter().flat_map(|part| &part.findings));
    let answers = || solution.parts.iter().filter_map(|part| part.answer.as_ref());
    report.method = method(solution);
    report.answered = solution.is_answered();

    report.rates = rates(model, solution);
    report.throughputs = throughputs(model, solution).unwrap_or_default();
    report.components = components(model, solution, settings);
    note_infinite_moments(model, &mut report);
    if report.answered {
        add_measures(model, named_measures(instance, solution), &mut report);
        report.log_normalising_constant = answers().map(|answer| answer.log_constant).sum();
        let listed = answers()
            .map(|answer| if let Law::Listed(chain, _) = &answer.law { Some(chain.state_count()) } else { None });
        report.joint_states = listed.into_iter().try_fold(1usize, |product, count| product.checked_mul(count?));
    }
    report.accuracy = accuracy(solution.parts.iter(), solution.parts.iter().flat_map(|part| &part.findings));
    report
}

pub fn accuracy<'a>(
    parts: impl Iterator<Item = &'a PartSolution> + Clone,
    mut findings: impl Iterator<Item = &'a prodform_analysis::Finding>,
) -> Option<Accuracy> {
    Some(Accuracy {
        approximate: findings.any(|finding| matches!(finding.kind, Kind::Truncated | Kind::Inexact)),
        measures: parts.clone().filter_map(|part| Some(part.answer.as_ref()?.error)).reduce(f64::max)?,
        rates: parts.clone().map(|part| part.rate_error).fold(0.0, f64::max),
        residual: parts.clone().filter_map(|part| part.residual).reduce(f64::max),
        iterations: parts.map(|part| part.iterations).max().unwrap_or(0),
    })
}

fn rates(model: &Model, solution: &Solution) -> Map<f64> {
    let mut rates: Vec<_> = solution.parts.iter().flat_map(|part| &part.rates).collect();
    rates.sort_by_key(|(action, _)| action);
    let names = rates.iter().map(|(action, _)| model.action_names.text(*action));
    Map::naming(rates.iter().map(|(_, rate)| *rate).collect(), names)
}

fn throughputs(model: &Model, solution: &Solution) -> Option<Map<f64>> {
    let (totals, actions) = (solution.throughputs(model.actions.len())?, Vec::from_iter(model.action_ids()));
    let names = actions.iter().map(|&action| model.action_names.text(action));
    Some(Map::naming(actions.iter().map(|action| totals[action.index()]).collect(), names))
}

fn components(model: &Model, solution: &Solution, settings: &Settings) -> Map<ComponentReport> {
    let is_solved = |&id: &ComponentId| marginal(solution, id).is_some() || solution.factor(id).is_some();
    let solved: Vec<ComponentId> = model.component_ids().filter(is_solved).collect();
    let reports = map_all(&solved, solved.len() > 2_000, |&id| component(model, solution, id, settings));
    Map::naming(reports, solved.iter().map(|&id| model.component(id).name.as_str()))
}

fn marginal(solution: &Solution, id: ComponentId) -> Option<&Distribution> {
    solution.marginal(id).filter(|_| solution.queue(id).is_none())
}

pub fn basis_name(basis: Basis) -> &'static str {
    match basis {
        Basis::Rcat => "RCAT",
        Basis::Ercat => "the extended theorem (ERCAT)",
        Basis::CriticalSections => "the extended theorem (ERCAT) for critical sections",
        Basis::Approximation => "a product-form APPROXIMATION, since RCAT only nearly holds",
        Basis::JointChain => "the joint chain",
        Basis::Stability => "the behaviour of the components far from zero",
        Basis::Nothing => "no theorem applies, and the joint chain is out of reach",
    }
}

fn method(solution: &Solution) -> String {
    let is_answered = solution.is_answered();
    let methods = methods(solution.parts.iter().filter(|part| is_answered || part.verdict == solution.verdict));
    if methods.is_empty() { basis_name(solution.parts[0].basis).into() } else { methods }
}

pub fn methods<'a>(parts: impl Iterator<Item = &'a PartSolution>) -> String {
    let describe = |part: &PartSolution| {
        let numbers = match part.answer.as_ref().map(|answer| &answer.law) {
            None => return basis_name(part.basis).to_owned(),
            Some(Law::Independent) => "the factors",
            Some(Law::Closed(method, ..)) => method_name(*method),
            Some(Law::Exclusive(..)) => "the factors, normalised over the valid states",
            Some(Law::Listed(..)) if part.basis != Basis::JointChain => {
                "the factors, normalised over the reachable states"
            }
            Some(Law::Listed(chain, _)) if chain.error.is_some() => "its solution by iteration",
            Some(Law::Listed(..)) => "its exact solution",
        };
        format!("{}; numbers from {numbers}", basis_name(part.basis))
    };
    Vec::from_iter(parts.map(describe).collect::<BTreeSet<_>>()).join(". For another part: ")
}

fn component(model: &Model, solution: &Solution, id: ComponentId, settings: &Settings) -> ComponentReport {
    let count = settings.states;
    let (marginal, factor) = (marginal(solution, id), solution.factor(id));
    let by_state =
        |states: &[(State, f64)]| Map::new(states.iter().map(|(state, p)| (model.show_state(id, state), *p)));
    let mut report = solution.queue(id).map(|queue| from_queue(queue, count)).unwrap_or_default();
    if let Some(factor) = factor {
        (report.shape, report.load) = (Some(factor.shape.into()), factor.load);
        report.factor = settings.writes_factors.then(|| factor.weights.formula()).flatten();
        if !marginal.is_some_and(|marginal| std::ptr::eq(marginal, &factor.weights)) {
            report.weights = by_state(&factor.weights.nearest(count));
        }
    }
    if let Some(marginal) = marginal {
        let nearest = marginal.nearest(count);
        report.marginal = by_state(&nearest);
        if model.arity(id) > 0 {
            add_moments(&mut report, marginal, &nearest, model.arity(id));
        }
    }
    report
}

fn add_moments(report: &mut ComponentReport, marginal: &Distribution, listed: &[(State, f64)], arity: usize) {
    let above = |level: i64| marginal.probability_within(0, level + 1..=FAR).min(1.0);
    let (mean, variance) = marginal.mean_and_variance(0);
    (report.mean, report.variance, report.utilisation) = (Some(mean), Some(variance), Some(above(0)));
    if arity > 1 {
        report.means = (0..arity).map(|position| marginal.mean(position)).collect();
    }
    let levels: BTreeSet<i64> = listed.iter().map(|(state, _)| state.index(0)).collect();
    let mut tails = Vec::with_capacity(levels.len());
    let mut previous: Option<(i64, f64)> = None;
    // From the top down, each tail is the one above plus the levels between, so a long list costs one pass.
    for &level in levels.iter().rev() {
        let tail = previous
            .map_or_else(|| above(level), |(upper, tail)| tail + marginal.probability_within(0, level + 1..=upper));
        previous = Some((level, tail));
        tails.push((level.to_string(), tail.min(1.0)));
    }
    report.tail = Map::new(tails.into_iter().rev());
}

fn note_infinite_moments(model: &Model, report: &mut Report) {
    for (name, own) in report.components.iter().filter(|(_, own)| own.variance.is_some_and(|v| !v.is_finite())).take(10)
    {
        let moment = if own.mean.is_some_and(f64::is_finite) { "variance" } else { "mean" };
        let why = Kind::InfiniteMoment
            .because(format!("{name} is stable, but its tail is so heavy that its {moment} is infinite"));
        report.findings.push(Finding { component: Some(name.into()), ..Finding::new(model, &why) });
    }
}

pub fn add_measures(model: &Model, measures: Vec<(prodform_model::Name, Result<f64, &str>)>, report: &mut Report) {
    for (name, why) in measures.iter().filter_map(|(name, value)| Some((model.names.text(*name), value.err()?))) {
        report
            .findings
            .push(Finding::new(model, &Kind::MeasureUnavailable.because(format!("`{name}` has no value: {why}"))));
    }
    report.measures = Map::new(measures.into_iter().map(|(name, value)| (model.names.text(name), value.ok())));
}
