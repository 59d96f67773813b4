//! The product-form approximation, for a part that nearly meets RCAT's conditions.
//!
//! The rate equations are solved as if the conditions held, and each component is taken in isolation under its rates.
//! The flow that an action then fails to balance is at most twice its mismatch, as a share of its rate: the mean
//! deviation of its reversed rate, plus the probability that a receiver refuses it.

use prodform_model::{ActionId, ComponentId, Instance, ModelError, State, Target};
use rustc_hash::FxHashMap;

use crate::distribution::Distribution;
use crate::finding::{Finding, Kind, Verdict, rounded};
use crate::rcat::solve::{Outcome, solve_leniently};
use crate::rcat::system::Setting;
use crate::solution::{Basis, Options, PartSolution, Solution};
use crate::verify::verify;

/// With a greater mismatch, RCAT does not nearly hold.
const MAX_MISMATCH: f64 = 0.2;
const NEGLECTED: f64 = 1e-9;
const MAX_STATES: usize = 1_000_000;

/// The finding says why there is none.
pub fn approximate(setting: Setting, options: Options) -> Result<Result<PartSolution, Finding>, ModelError> {
    let refusal =
        |why: &str| Ok(Err(Kind::NotApplicable.because(format!("there is no product-form approximation: {why}"))));
    let mut solution = match solve_leniently(setting, options) {
        Outcome::Final(solution) if solution.answer.is_some() => solution,
        _ => {
            return refusal(
                "it needs an open network of stable components, one sender for each action, and no critical section",
            );
        }
    };
    let (instance, rates) = (setting.builder.algebra.instance, FxHashMap::from_iter(solution.rates.iter().copied()));
    let mut mismatches = FxHashMap::default();
    for (&component, factor) in setting.part.components.iter().zip(&solution.factors) {
        let Some(states) = factor.weights.bulk(NEGLECTED, MAX_STATES) else {
            return refusal("a component is too near saturation");
        };
        add_mismatches(instance, component, &states, &rates, &mut mismatches)?;
    }
    let (action, mismatch) =
        mismatches.into_iter().max_by(|a, b| a.1.total_cmp(&b.1).then(b.0.cmp(&a.0))).unwrap_or_default();
    let (name, percent) = (instance.model.action_names.text(action), rounded(100.0 * mismatch, 2));
    if mismatch.is_nan() || mismatch > MAX_MISMATCH {
        return refusal(&format!(
            "`{name}` misses the conditions by {percent}% of its flow, and at most {}% counts as near",
            100.0 * MAX_MISMATCH
        ));
    }
    // A queue's mean changes faster than its load, by a factor of one more than that mean.
    let spread = |own: &Distribution| own.mean_and_variance(0).1.sqrt();
    let error = 2.0
        * mismatch.max(NEGLECTED)
        * (1.0 + solution.factors.iter().map(|own| spread(&own.weights)).fold(0.0, f64::max));
    solution.answer.iter_mut().for_each(|answer| answer.error = answer.error.max(error));
    let message = format!(
        "the numbers are a product-form approximation: `{name}` misses the conditions most, by {percent}% of its flow"
    );
    solution.findings.push(Kind::Inexact.because(message).on(action));
    Ok(Ok(PartSolution { verdict: Verdict::Undecided, basis: Basis::Approximation, ..solution }))
}

fn add_mismatches(
    instance: &Instance,
    component: ComponentId,
    states: &[(State, f64)],
    rates: &FxHashMap<ActionId, f64>,
    mismatches: &mut FxHashMap<ActionId, f64>,
) -> Result<(), ModelError> {
    let model = instance.model;
    let (mut sent, mut accepted) = (FxHashMap::<ActionId, FxHashMap<State, f64>>::default(), FxHashMap::default());
    accepted.extend(model.rules_of(component).filter(|rule| rule.passive).map(|rule| (rule.action, 0.0)));
    for (state, probability) in states {
        let mut moves = Vec::new();
        for step in instance.moves(state)? {
            match step.target {
                Target::State(target) => moves.push((step.rule, step.rate, target)),
                Target::Equilibrium(process, range) => {
                    let within = states.iter().filter(|(to, _)| to.process == process && range.contains(&to.index(0)));
                    moves.extend(within.map(|(to, share)| (step.rule, step.rate * share, to.clone())));
                }
            }
        }
        let mut totals = FxHashMap::default();
        moves.iter().for_each(|(rule, rate, _)| *totals.entry(rule.action).or_insert(0.0) += rate);
        for (rule, rate, target) in moves {
            let (mut action, mut flow) = (Some(rule.action), probability * rate);
            if rule.passive {
                let share = flow / totals[&rule.action];
                *accepted.entry(rule.action).or_insert(0.0) += share;
                (action, flow) = (rule.then, share * rates.get(&rule.action).unwrap_or(&0.0));
            }
            if let Some(action) = action.filter(|&own| model.action(own).shared) {
                *sent.entry(action).or_default().entry(target).or_insert(0.0) += flow;
            }
        }
    }
    for (action, inflows) in sent {
        let total: f64 = inflows.values().sum();
        let gaps =
            states.iter().map(|(state, probability)| (inflows.get(state).unwrap_or(&0.0) / total - probability).abs());
        // An action that moves no receiver has no reversed rate to keep constant.
        *mismatches.entry(action).or_insert(0.0) +=
            if rates.contains_key(&action) && total > 0.0 { gaps.sum() } else { 0.0 };
    }
    accepted
        .into_iter()
        .for_each(|(action, share): (_, f64)| *mismatches.entry(action).or_insert(0.0) += (1.0 - share).max(0.0));
    Ok(())
}

/// Has the joint chain measure the balance residual of an approximation.
pub fn note_residual(instance: &Instance, solution: &mut Solution, options: Options) {
    let Some(at) = solution.parts.iter().position(|part| part.basis == Basis::Approximation) else { return };
    let Ok(residuals) = verify(instance, solution, solution, options.max_states) else { return };
    let Some(worst) = residuals.into_iter().max_by(|a, b| a.largest.total_cmp(&b.largest)) else { return };
    let state = crate::joint_state(instance.model, &worst.worst_state);
    let message = format!(
        "the approximation's largest balance residual is {}, in {state}, however rare that state may be",
        rounded(worst.largest, 2)
    );
    solution.parts[at].findings.push(Kind::Inexact.because(message));
    solution.parts[at].residual = Some(worst.largest);
}
