//! Applies the theorems to one part of a model, in numbers.

use std::collections::BTreeSet;

use prodform_model::{ActionId, ComponentId, ModelError};
use prodform_numeric::Stop;
use rustc_hash::FxHashMap;

use super::closed::{conserves_population, normalise_queues};
use super::connectivity::free_components;
use super::endless::endless_chain;
use super::factors::{note_errors, product_form};
use super::judge::{Extension, Judge};
use super::occupancy::has_more_assignments;
use super::rates::{self, Rates};
use super::stability::{Stability, assess, proven_unstable, unstable_regardless};
use super::system::{Setting, System};
use super::truncation::Cut;
use super::{answer, conditions};
use crate::component::{DiagramKind, Isolated, Loaded, Shape, Start, Trouble};
use crate::finding::{Finding, Kind, Verdict, rounded};
use crate::part::map_all;
use crate::solution::{Basis, PartSolution};

const FIRST_RADIUS: i64 = 64;

pub enum Outcome {
    Final(PartSolution),
    /// The factors balance, but not all combinations of states may be reachable.
    Unnormalised(PartSolution),
    Failed(Failure),
}

#[derive(Default)]
pub struct Failure {
    pub findings: Vec<Finding>,
    /// A fault in a state that the component reaches in isolation, but perhaps not among its partners.
    pub invalid: Option<ModelError>,
    /// A component that has infinitely many states whatever its partners do.
    pub unbounded: Option<ComponentId>,
}

/// Why an attempt stops short.
enum Halt {
    Failed(Vec<Finding>),
    Unstable(Vec<Finding>),
    Invalid(ModelError),
}

impl From<Finding> for Halt {
    fn from(finding: Finding) -> Self {
        Self::Failed(vec![finding])
    }
}

pub fn solve(setting: Setting, options: crate::Options) -> Outcome {
    super::plain::solve(setting).map_or_else(|| repeat_attempts(setting, options, false), Outcome::Final)
}

/// As if the conditions held. The findings say where they do not.
pub fn solve_leniently(setting: Setting, options: crate::Options) -> Outcome {
    repeat_attempts(setting, options, true)
}

/// Repeats the attempt, with larger cuts, for as long as a cut-off component asks for that.
fn repeat_attempts(setting: Setting, options: crate::Options, is_lenient: bool) -> Outcome {
    let mut radii: FxHashMap<ComponentId, i64> = FxHashMap::default();
    let mut previous = None;
    loop {
        let mut system = match System::new(setting, &|id| radii.get(&id).copied().unwrap_or(0)) {
            Ok(system) => system,
            Err(Trouble::Invalid(error)) => {
                return Outcome::Failed(Failure { invalid: Some(error), ..Failure::default() });
            }
            Err(Trouble::Unsuitable(why)) if why.kind == Kind::Unstable => {
                return Outcome::Final(PartSolution::without_answer(
                    Verdict::NoEquilibrium,
                    Basis::Stability,
                    vec![why],
                ));
            }
            Err(Trouble::Overwhelming(why)) => {
                let refusal = PartSolution::without_answer(Verdict::Undecided, Basis::Nothing, vec![why]);
                return previous.unwrap_or(Outcome::Final(refusal));
            }
            Err(Trouble::Unsuitable(why)) => {
                return previous.unwrap_or(Outcome::Failed(Failure { findings: vec![why], ..Failure::default() }));
            }
        };
        system.components.iter_mut().for_each(Isolated::confirm_return);
        let mut attempt = Attempt {
            system: &system,
            tolerance: options.tolerance,
            is_lenient,
            wanted_radii: Vec::new(),
            unbounded: None,
        };
        let outcome = match attempt.run() {
            Ok(Outcome::Unnormalised(solution)) => normalise_queues(&system, solution, options),
            Ok(outcome) => outcome,
            Err(Halt::Unstable(why)) => {
                Outcome::Final(PartSolution::without_answer(Verdict::NoEquilibrium, Basis::Stability, why))
            }
            Err(Halt::Invalid(error)) => Outcome::Failed(Failure { invalid: Some(error), ..Failure::default() }),
            Err(Halt::Failed(findings)) => match unstable_regardless(&system) {
                why if !why.is_empty() => {
                    Outcome::Final(PartSolution::without_answer(Verdict::NoEquilibrium, Basis::Stability, why))
                }
                _ => {
                    let unbounded = attempt.unbounded.or_else(|| unbounded_component(&system));
                    Outcome::Failed(Failure { findings, invalid: None, unbounded })
                }
            },
        };
        if attempt.wanted_radii.is_empty() {
            return outcome;
        }
        radii.extend(attempt.wanted_radii);
        previous = Some(outcome);
    }
}

struct Attempt<'s, 'a> {
    system: &'s System<'a, f64>,
    tolerance: f64,
    is_lenient: bool,
    wanted_radii: Vec<(ComponentId, i64)>,
    /// A component that was found to reach infinitely many states among its partners.
    unbounded: Option<ComponentId>,
}

impl<'s, 'a> Attempt<'s, 'a> {
    fn run(&mut self) -> Result<Outcome, Halt> {
        let system = self.system;
        let with_refusals = |halt: Halt| match halt {
            Halt::Failed(more) => Halt::Failed([conditions::passive_not_enabled(system), more].concat()),
            other => other,
        };
        endless_chain(system).map_or(Ok(()), Err)?;
        let (rates, loaded, saturated) = self.solve_rates().map_err(with_refusals)?;
        let instance = system.setting.builder.algebra.instance;
        let cuts: Vec<(usize, Cut)> =
            loaded.iter().enumerate().filter_map(|(at, own)| Some((at, Cut::of(instance, own)?))).collect();
        self.wanted_radii.extend(
            cuts.iter().filter_map(|(at, cut)| Some((system.setting.part.components[*at], cut.larger_radius()?))),
        );

        let judge = Judge { system, rates: &rates, loaded: &loaded, tolerance: self.tolerance };
        let mut judgement = judge.conditions(saturated);
        let irregular: BTreeSet<ActionId> = judgement.findings.iter().filter_map(|finding| finding.action).collect();
        let assess = |gap: f64| if rates.closed { Vec::new() } else { assess(system, &rates, &loaded, gap) };
        let overloaded = |all: &[Stability]| all.iter().position(|own| !matches!(own, Stability::Stable(..)));
        let mut stability = assess(judgement.accepted_gap);
        if overloaded(&stability).is_some() {
            // What a cut sends is not to be trusted until the cut is.
            let unsound = cuts.iter().filter(|(_, cut)| !cut.is_acceptable());
            let unsound = unsound.flat_map(|(at, _)| &system.components[*at].diagram.outputs);
            let failed: Vec<ActionId> = irregular.iter().chain(unsound).copied().collect();
            let unstable = proven_unstable(system, &loaded, &stability, &failed);
            if !unstable.is_empty() {
                return Err(Halt::Unstable(unstable));
            }
        }

        let mut extension = None;
        let is_excused = self.is_lenient && !saturated && !rates.closed;
        if (!irregular.is_empty() && !is_excused) || system.setting.has_sections() {
            let lasting = irregular.iter().copied().filter(|&action| system.is_lasting(action)).collect();
            match judge.extension(&lasting).map_err(Halt::Invalid)? {
                Ok((found, gap)) if !saturated => {
                    extension = Some(found);
                    if gap > judgement.accepted_gap {
                        (judgement.accepted_gap, stability) = (gap, assess(gap));
                    }
                }
                failure => {
                    return Err(Halt::Failed(judgement.findings.into_iter().chain(failure.err().flatten()).collect()));
                }
            }
        }
        system.check_start(extension.is_some())?;
        let spans_product = !rates.closed && !free_components(system).contains(&false);
        if let Some(at) = overloaded(&stability) {
            self.unbounded = spans_product.then_some(system.setting.part.components[at]);
            let proven =
                spans_product && matches!((&extension, &stability[at]), (Some(Extension::Ercat), Stability::Unstable));
            let why = self.overload(at, loaded[at].load, &stability[at], proven);
            return Err(if proven { Halt::Unstable(vec![why]) } else { why.into() });
        }

        let mut solution = product_form(system, &rates, &loaded, &stability, &irregular, extension.as_ref())?;
        if is_excused {
            solution.findings = judgement.findings;
        }
        let errors = note_errors(system.setting, &mut solution, &loaded, &stability, &cuts, judgement.accepted_gap)?;
        solution.answer = match extension {
            Some(Extension::Exclusion(exclusion)) => {
                // A state of the joint chain costs in proportion to the number of members.
                let limit = system.setting.builder.max_states / loaded.len().div_ceil(4);
                let answer = answer::exclusive(exclusion.clone(), &loaded, &solution.factors);
                if answer.is_none() && has_more_assignments(&exclusion, limit) {
                    solution.findings.push(Kind::NotNormalised.because(format!(
                        "the factors must be summed over the ways to hold the critical sections, and there are more \
                         than {limit}; `--max-states` raises the limit"
                    )));
                    return Ok(Outcome::Final(solution));
                }
                answer
            }
            _ => spans_product.then(|| answer::independent(system, &loaded, &solution.factors)),
        };
        let Some(answer) = &mut solution.answer else {
            if rates.closed && !conserves_population(system) {
                solution.verdict = Verdict::Undecided;
            }
            return Ok(Outcome::Unnormalised(solution));
        };
        if let Some(&(action, _)) = answer.throughputs.iter().find(|(_, flow)| !flow.is_finite()) {
            let name = system.setting.model().action_names.text(action);
            return Err(Kind::NotApplicable
                .because(format!("the throughput of `{name}` does not converge"))
                .on(action)
                .into());
        }
        answer.error = errors;
        Ok(Outcome::Final(solution))
    }

    /// The rates, the components under them, and whether some component had to be capped at what it can serve.
    fn solve_rates(&mut self) -> Result<(Rates, Vec<Loaded<'s, 'a>>, bool), Halt> {
        let components = self.system.components.iter();
        let misshapen = components.filter(|c| {
            matches!(c.shape, Shape::Geometric) && c.diagram.has_resets() && !c.resets_keep_geometric_form()
        });
        self.wanted_radii.extend(misshapen.map(|component| (component.diagram.component, FIRST_RADIUS)));
        if let Some(&(component, _)) = self.wanted_radii.first() {
            return Err(Kind::NotApplicable.about(component, "resets make this component other than geometric").into());
        }
        let exceeds = |loaded: &[Loaded]| loaded.iter().any(|own| own.load.is_some_and(|load| load > 1.0 + 1e-9));
        let plain = match rates::solve(self.system, false) {
            Ok(rates) => Ok((self.load(&rates)?, rates)),
            Err(stop) => Err(stop),
        };
        let needs_capping = plain.as_ref().map_or(true, |(loaded, rates)| !rates.closed && exceeds(loaded));
        match (needs_capping.then(|| rates::solve(self.system, true)), plain) {
            (Some(Ok(rates)), _) => self
                .load(&rates)
                .map(|loaded| (exceeds(&loaded), loaded))
                .map(|(capped, loaded)| (rates, loaded, capped)),
            (_, Ok((loaded, rates))) => Ok((rates, loaded, false)),
            (_, Err(Stop::NoConvergence)) => {
                Err(Kind::NotConverged.because("no positive solution of the rate equations was found").into())
            }
            (_, Err(Stop::IllConditioned(bound))) => {
                let message =
                    format!("the rate equations are nearly singular: the error bound is {}", rounded(bound, 1));
                Err(Kind::NotConverged.because(message).into())
            }
        }
    }

    fn load(&mut self, rates: &Rates) -> Result<Vec<Loaded<'s, 'a>>, Halt> {
        let (system, setting) = (self.system, self.system.setting);
        let drive = |at: usize| {
            system.components[at].drive(setting.pick(&rates.values, &system.components[at].diagram.inputs)).ok_or(at)
        };
        let loaded: Result<Vec<_>, usize> =
            map_all(0..system.components.len(), setting.part.is_large, drive).into_iter().collect();
        loaded.map_err(|at| {
            let diagram = &system.components[at].diagram;
            self.wanted_radii.extend(
                matches!(diagram.kind, DiagramKind::Ladder { .. }).then_some((diagram.component, FIRST_RADIUS)),
            );
            Kind::NotConverged
                .about(diagram.component, format!("the equilibrium of {} in isolation was not found", setting.name(at)))
                .into()
        })
    }

    fn overload(&self, at: usize, load: Option<f64>, stability: &Stability, proven: bool) -> Finding {
        let digits = if load.is_some_and(|load| (load - 1.0).abs() < 1e-4) { 16 } else { 7 };
        let (name, load) = (self.system.setting.name(at), rounded(load.unwrap_or(f64::NAN), digits));
        let (kind, message) = match stability {
            Stability::Open(why) => (Kind::NotApplicable, format!("in isolation {name} has load {load}, but {why}")),
            _ if proven => (Kind::Unstable, format!("{name} is overloaded: its load is {load}, and must be below 1")),
            _ => {
                (Kind::NotApplicable, format!("in isolation {name} has load {load}, which is not shown to be below 1"))
            }
        };
        kind.about(self.system.setting.part.components[at], message)
    }
}

/// A component that its unshared moves alone can take ever further out.
fn unbounded_component(system: &System<f64>) -> Option<ComponentId> {
    let model = system.setting.model();
    let is_unbounded = |component: &&Isolated<f64>| {
        let diagram = &component.diagram;
        let is_own = |t: &crate::component::Transition<f64>| !model.action(t.label.rule.action).shared;
        let seen = prodform_numeric::reachable(&diagram.graph(is_own), [diagram.initial]);
        component.start == Start::Recurrent
            && model.component(diagram.component).sections.is_empty()
            && !matches!(diagram.kind, DiagramKind::Cut { representative: false, .. })
            && diagram.all().any(|(from, t)| seen[from] && t.outside && is_own(t))
    };
    system.components.iter().find(is_unbounded).map(|component| component.diagram.component)
}
