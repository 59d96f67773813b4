//! Answers from the joint chain, for the finite parts that the theorems leave open or unnormalised.

use prodform_chain::{Deadlock, Equilibrium, Fate, Obstacle, Separability};
use prodform_model::{ComponentId, Model, ModelError, State};
use prodform_numeric::Wide;

use crate::distribution::{Distribution, Table};
use crate::finding::{Finding, Kind, Verdict, joint_state, name, rounded};
use crate::rcat::solve::Failure;
use crate::rcat::system::Setting;
use crate::solution::{Answer, Basis, Factor, Law, Options, PartSolution};

/// Sums a known product form over the reachable states.
pub fn normalise(setting: Setting, mut solution: PartSolution, options: Options) -> Result<PartSolution, ModelError> {
    let weight = |component: ComponentId, state: &State| {
        solution.factors[setting.layout.place(component).1].weights.probability(state)
    };
    match prodform_chain::solve(
        setting.builder.algebra.instance,
        &setting.part.components,
        options.max_states,
        Some(&weight),
    ) {
        Ok(Fate::Equilibrium(equilibrium)) => {
            solution.verdict = Verdict::ProductForm;
            solution.answer = Some(answer(equilibrium, &solution.factors, solution.rate_error * 100.0));
            Ok(solution)
        }
        Err(obstacle @ (Obstacle::TooLarge(_) | Obstacle::Exceeds(_))) => {
            let why = match obstacle {
                Obstacle::TooLarge(limit) => format!("there are more than {limit}; {}", advice(limit, options)),
                other => out_of_reach(other, "states", options).message,
            };
            let message = format!("the factors must be summed over the reachable states, and {why}");
            solution.findings.push(Kind::NotNormalised.because(message));
            Ok(solution)
        }
        other => conclude(setting, other, Failure::default(), options),
    }
}

pub fn solve(setting: Setting, mut failure: Failure, options: Options) -> Result<PartSolution, ModelError> {
    if let Some(component) = failure.unbounded {
        let message =
            format!("{} is unbounded, so the joint chain cannot settle the question", name(setting.model(), component));
        failure.findings.push(Kind::TooLarge.about(component, message));
        return Ok(PartSolution::without_answer(Verdict::Undecided, Basis::Nothing, failure.findings));
    }
    let fate =
        prodform_chain::solve(setting.builder.algebra.instance, &setting.part.components, options.max_states, None);
    conclude(setting, fate, failure, options)
}

fn conclude(
    setting: Setting,
    fate: Result<Fate, Obstacle>,
    failure: Failure,
    options: Options,
) -> Result<PartSolution, ModelError> {
    if let (Err(Obstacle::TooLarge(_) | Obstacle::Exceeds(_)), Some(error)) = (&fate, failure.invalid) {
        return Err(error);
    }
    let model = setting.model();
    from_fate(model, fate, failure.findings, options, &|states| joint_state(model, states))
}

/// The verdict that a chain's fate gives. `findings` say why the theorems failed, and `show` writes a joint state.
pub fn from_fate(
    model: &Model,
    fate: Result<Fate, Obstacle>,
    mut findings: Vec<Finding>,
    options: Options,
    show: &dyn Fn(&[State]) -> String,
) -> Result<PartSolution, ModelError> {
    let (verdict, basis, why) = match fate {
        Ok(Fate::Equilibrium(equilibrium)) => {
            // Doubts about the method are moot now; what stays is why the theorem failed.
            findings.retain(|f| {
                !matches!(f.kind, Kind::NotConverged | Kind::EndlessChain | Kind::Truncated | Kind::TooLarge)
            });
            return Ok(from_equilibrium(equilibrium, findings, options));
        }
        Ok(Fate::Deadlock(equilibrium, trace)) => {
            let locals = equilibrium.states().flat_map(|(locals, _)| locals.iter().zip(&equilibrium.local_states));
            let state = locals.map(|(&local, states)| states[local as usize].clone()).collect();
            let why = deadlock(model, &Deadlock { state, trace }, show);
            return Ok(from_equilibrium(equilibrium, vec![why], options));
        }
        Ok(Fate::SeveralClasses(count, examples, nearest)) => {
            let [first, second] = examples.map(|states| show(&states));
            let message = format!(
                "chance decides which of {count} closed classes it ends in, such as that of {first} or that of {second}"
            );
            findings = nearest.iter().map(|own| deadlock(model, own, show)).collect();
            (Verdict::NoEquilibrium, Basis::JointChain, Kind::SeveralClosedClasses.because(message))
        }
        Err(Obstacle::Model(error)) => return Err(error),
        Err(Obstacle::Endless(action)) => {
            let message = format!(
                "a chain that `{}` starts can go round for ever, so time stops",
                model.action_names.text(action)
            );
            findings.clear();
            (Verdict::NoEquilibrium, Basis::JointChain, Kind::EndlessChain.because(message).on(action))
        }
        Err(Obstacle::TooLarge(_) | Obstacle::Exceeds(_))
            if findings.iter().any(|own| own.kind == Kind::SeveralClosedClasses) =>
        {
            return Ok(PartSolution::without_answer(Verdict::NoEquilibrium, Basis::Stability, findings));
        }
        Err(obstacle) => (Verdict::Undecided, Basis::Nothing, out_of_reach(obstacle, "states", options)),
    };
    findings.push(why);
    Ok(PartSolution::without_answer(verdict, basis, findings))
}

/// Why a chain that is too large or too stiff has no answer. `states` is the word for its states.
pub(crate) fn out_of_reach(obstacle: Obstacle, states: &str, options: Options) -> Finding {
    match obstacle {
        Obstacle::TooLarge(limit) => Kind::TooLarge
            .because(format!("the joint chain has more than {limit} {states}; {}", advice(limit, options))),
        Obstacle::Exceeds(what) => Kind::TooLarge.because(what),
        _ => Kind::NotConverged.because("the iteration on the joint chain did not converge"),
    }
}

fn advice(limit: usize, options: Options) -> &'static str {
    if limit == options.max_states { "`--max-states` raises the limit" } else { "no more fit in memory" }
}

pub(crate) fn unfitted() -> Finding {
    Kind::NotConverged.because("the joint chain is solved, but fitting a product to it did not converge")
}

fn deadlock(model: &Model, Deadlock { state, trace }: &Deadlock, show: &dyn Fn(&[State]) -> String) -> Finding {
    let state = show(state);
    let actions: Vec<_> = trace.iter().take(30).map(|&action| model.action_names.text(action)).collect();
    let route = match trace.len() {
        0 => "the initial state".into(),
        1..=30 => format!("reached by {}", actions.join(", ")),
        length => format!("reached by {}, ... ({length} steps)", actions.join(", ")),
    };
    Kind::Deadlock.because(format!("nothing can happen in {state}, {route}"))
}

fn from_equilibrium(equilibrium: Equilibrium, mut findings: Vec<Finding>, options: Options) -> PartSolution {
    let (verdict, factors) = match equilibrium.separability(options.tolerance) {
        Separability::Product(factors) => (Verdict::ProductForm, factors),
        Separability::NotProduct(gap) => {
            let message = format!(
                "on the joint chain, the best product of factors is off by {}% in some state",
                rounded(100.0 * gap, 2)
            );
            findings.push(Kind::NotSeparable.because(message));
            (Verdict::NoProductForm, Vec::new())
        }
        Separability::Unknown => {
            findings.push(unfitted());
            (Verdict::Undecided, Vec::new())
        }
    };
    let factors: Vec<Factor> = tables(&equilibrium, factors)
        .into_iter()
        .map(|weights| Factor { shape: "finite", load: None, weights, trusted_radius: None, resets: false })
        .collect();
    let answer = Some(answer(equilibrium, &factors, 0.0));
    PartSolution { factors, answer, ..PartSolution::without_answer(verdict, Basis::JointChain, findings) }
}

fn tables(equilibrium: &Equilibrium, weights: Vec<Vec<Wide>>) -> Vec<Distribution> {
    let table = |(states, weights): (&Vec<State>, Vec<Wide>)| {
        Distribution::Table(Table::listed(states.iter().cloned().zip(weights)))
    };
    equilibrium.local_states.iter().zip(weights).map(table).collect()
}

fn answer(equilibrium: Equilibrium, factors: &[Factor], error: f64) -> Answer {
    let log_constant = equilibrium.states().next().filter(|_| !factors.is_empty()).map(|(locals, probability)| {
        let own = factors.iter().zip(&equilibrium.local_states).zip(locals);
        own.map(|((factor, states), &local)| factor.weights.probability(&states[local as usize]).ln()).sum::<f64>()
            - probability.ln()
    });
    let throughputs: Vec<_> = equilibrium.throughputs.iter().map(|(&action, &flow)| (action, flow)).collect();
    let (error, at_rest) = (error.max(equilibrium.error.unwrap_or(1e-13)), throughputs.is_empty());
    let marginals = tables(&equilibrium, equilibrium.marginals());
    Answer { law: Law::Listed(Box::new(equilibrium), marginals), throughputs, error, log_constant, at_rest }
}
