//! Picks the method for each independent part: the theorems first, then the chain, lumped if it is large.

use std::collections::BTreeSet;

use prodform_analysis::{
    self as analysis, Basis, Distribution, Finding, Kind, Law, Options, PartSolution, Verdict, from_fate,
};
use prodform_chain::{Obstacle, Residual, check_dynamics, solve_dynamics};
use prodform_model::pepa::Pepa;
use prodform_model::{ActionId, Instance, Model, ModelError, State};
use prodform_numeric::Wide;
use rustc_hash::FxHashMap;

use crate::flatten::{Flat, flatten_with};
use crate::lumping::{Lumping, Sizes};
use crate::parameters::Parameters;
use crate::semantics::Semantics;
use crate::system::System;

/// Up to this size, telling every state apart is worth more than the time that minimising saves.
const DETAILED_STATES: usize = 100_000;
/// Where the theorems have answered, the chain is counted only if that is quick.
const QUICK_STATES: usize = 20_000;

pub struct Solved {
    pub verdict: Verdict,
    /// Components go by their numbers in the whole model.
    pub findings: Vec<Finding>,
    pub pieces: Vec<Piece>,
    /// Present if the model has an array or equivalent states.
    pub sizes: Option<Sizes>,
}

/// The solution of one independent part.
pub struct Piece {
    pub system: System,
    /// How many independent copies of `system` the part is.
    pub copies: u32,
    pub is_minimised: bool,
    /// From the theorems, its states and actions are those of the flat text.
    pub solution: PartSolution,
    /// For each component, its states with their probabilities.
    pub marginals: Vec<Vec<(State, f64)>>,
    pub factors: Vec<FxHashMap<State, Wide>>,
    /// Of one copy. An action may be listed several times, which means the sum.
    pub throughputs: Vec<(ActionId, f64)>,
    /// Reversed rates, each with its action and the names of the components that take it together.
    pub rates: Vec<(ActionId, String, f64)>,
    /// For each component, what the local states of a listed law are.
    pub(crate) listed_states: Vec<Vec<State>>,
}

pub fn solve(instance: &Instance, pepa: &Pepa, options: Options, lumping: Lumping) -> Result<Solved, ModelError> {
    let (model, (whole, mut findings)) = (instance.model, System::new(instance, pepa)?);

    let (mut pieces, mut all_sizes) = (Vec::new(), Vec::new());
    let parts: Vec<_> = whole
        .split(model)
        .into_iter()
        .map(|part| part.one_copy(model))
        .map(|(part, copies)| (part.minimised(model), part, copies))
        .collect();
    let is_lumpable =
        parts.iter().any(|(minimised, part, _)| minimised.is_some() || part.components.iter().any(|own| own.is_array));
    for (minimised, part, copies) in parts {
        let solver = Solver { instance, options, copies, counts_states: is_lumpable };
        let (mut piece, sizes) = solver.solve(part, minimised, lumping)?;
        findings.append(&mut piece.solution.findings);
        if let Some(array) =
            piece.system.components.iter().find(|own| own.copies > 1 && piece.solution.verdict == Verdict::ProductForm)
        {
            let message = format!(
                "an array such as {} has one factor as a whole: its copies need not be independent of each other",
                array.name
            );
            findings.push(Kind::Lumped.about(array.number.into(), message));
        }

        all_sizes.push(sizes);
        pieces.push(piece);
    }
    let is_at_rest = pieces.iter().all(|own| own.solution.answer.as_ref().is_some_and(|answer| answer.at_rest));
    let verdict = if is_at_rest {
        Verdict::NoEquilibrium
    } else {
        pieces.iter().map(|own| own.solution.verdict).max().unwrap_or_default()
    };
    Ok(Solved { verdict, findings, pieces, sizes: all_sizes.into_iter().reduce(Sizes::times).filter(|_| is_lumpable) })
}

struct Solver<'a> {
    instance: &'a Instance<'a>,
    options: Options,
    copies: u32,
    counts_states: bool,
}

impl Solver<'_> {
    fn solve(&self, full: System, minimised: Option<System>, lumping: Lumping) -> Result<(Piece, Sizes), ModelError> {
        let (max_states, must_merge) = (self.options.max_states, lumping == Lumping::Always && minimised.is_some());
        let by_theorem = if must_merge { Err(Vec::new()) } else { self.by_theorem(&full)? };
        let may_merge = minimised.is_some() && lumping != Lumping::Never;
        let limit = max_states.min(if by_theorem.is_ok() {
            QUICK_STATES
        } else if may_merge {
            DETAILED_STATES
        } else {
            max_states
        });
        // With what stopped the count, if that would stop the chain too.
        let census = |system: &System, limit| {
            Ok::<_, ModelError>(
                match self.counts_states.then(|| system.census(self.instance, self.copies, limit)).transpose()? {
                    Some(Err(obstacle)) => (None, (limit == max_states).then_some(obstacle)),
                    counted => (counted.and_then(Result::ok), None),
                },
            )
        };
        let (before, full_obstacle) = census(&full, limit)?;
        let merges = must_merge || (may_merge && by_theorem.is_err() && before.is_none());
        let (after, merged_obstacle) = minimised
            .as_ref()
            .map_or(Ok((before, None)), |own| census(own, if merges { max_states } else { limit }))?;
        let sizes = Sizes {
            expanded: before.map(|own| own.1),
            counted: before.map(|own| own.0),
            minimised: after.map(|own| own.0),
        };
        let Some(minimised) = minimised.filter(|_| merges) else {
            return Ok((by_theorem.or_else(|findings| self.by_chain(full, findings, full_obstacle))?, sizes));
        };
        let merged =
            minimised.components.iter().zip(&full.components).filter(|(new, old)| new.states.len() < old.states.len());
        let names = merged.take(12).map(|(new, _)| &*new.name).collect::<Vec<_>>().join(", ");
        let mut piece =
            self.by_theorem(&minimised)?.or_else(|findings| self.by_chain(minimised, findings, merged_obstacle))?;
        piece.is_minimised = true;
        let message = format!(
            "equivalent states of {names} are merged: the throughputs are exact, but the verdict and the marginals are about the merged states; `--lump never` keeps them apart"
        );
        piece.solution.findings.insert(0, Kind::Lumped.because(message));
        Ok((piece, sizes))
    }

    /// The findings say why the theorems give no answer.
    fn by_theorem(&self, system: &System) -> Result<Result<Piece, Vec<Finding>>, ModelError> {
        let flat = match flatten_with(self.instance, system, Parameters::used_by(self.instance, system))? {
            Ok(flat) => flat,
            Err(findings) => return Ok(Err(findings)),
        };
        flat.ask(&|instance| {
            let mut solution = analysis::solve(instance, Options { use_chain: false, ..self.options })?;
            if !solution.is_answered() && solution.parts.iter().all(|part| !part.factors.is_empty()) {
                solution = analysis::solve(instance, self.options)?;
            }
            let (model, translation) = (instance.model, Translation { model: instance.model, flat: &flat, system });
            let is_whole = solution
                .parts
                .iter()
                .all(|part| part.verdict == Verdict::ProductForm || part.basis == Basis::Approximation)
                && model.component_ids().all(|id| solution.queue(id).is_none() && solution.marginal(id).is_some());
            let mut findings: Vec<_> = solution
                .parts
                .iter_mut()
                .flat_map(|part| std::mem::take(&mut part.findings))
                .map(|own| translation.finding(own))
                .collect();
            let Some(mut part) = solution.parts.pop().filter(|_| is_whole && solution.parts.is_empty()) else {
                // The chain will speak for itself about these.
                findings.retain(|own| {
                    !matches!(own.kind, Kind::Deadlock | Kind::SeveralClosedClasses | Kind::NotNormalised)
                });
                return Ok(Err(findings));
            };
            part.findings = findings;
            let label = |action| flat.labels.get(model.action_names.text(action)).copied();
            let throughputs = part
                .answer
                .iter()
                .flat_map(|own| &own.throughputs)
                .filter_map(|&(action, flow)| Some((label(action)?, flow)))
                .collect();
            let origin = |action| flat.origins.get(model.action_names.text(action)).cloned();
            let rates = part
                .rates
                .iter()
                .filter_map(|&(action, rate)| origin(action).map(|own| (own.0, own.1, rate)))
                .collect();
            Ok(Ok(Piece {
                throughputs,
                rates,
                ..self.piece(system.clone(), part, &|at, state| translation.state(at, state))
            }))
        })
    }

    fn by_chain(&self, system: System, findings: Vec<Finding>, known: Option<Obstacle>) -> Result<Piece, ModelError> {
        let explore = || solve_dynamics(&mut Semantics::new(self.instance, &system), self.options.max_states, None);
        let fate = known.map_or_else(explore, Err);
        let solution = from_fate(self.instance.model, fate, findings, self.options, &|states| system.show(states))?;
        let throughputs = solution.answer.iter().flat_map(|own| own.throughputs.clone()).collect();
        Ok(Piece { throughputs, ..self.piece(system, solution, &|_, state| state.clone()) })
    }

    /// Without its throughputs and rates.
    fn piece(&self, system: System, solution: PartSolution, decode: &dyn Fn(usize, &State) -> State) -> Piece {
        let marginal = |at| Some(solution.marginal(at)?.states().map(|(state, p)| (decode(at, &state), p)).collect());
        let factor = |at, weights: &Distribution| {
            weights.states().map(|(state, _)| (decode(at, &state), weights.probability(&state))).collect()
        };
        let listed_states = match solution.answer.as_ref().map(|own| &own.law) {
            Some(Law::Listed(chain, _)) => chain
                .local_states
                .iter()
                .enumerate()
                .map(|(at, own)| own.iter().map(|state| decode(at, state)).collect())
                .collect(),
            _ => Vec::new(),
        };
        Piece {
            marginals: (0..system.components.len()).filter_map(marginal).collect(),
            factors: solution.factors.iter().enumerate().map(|(at, own)| factor(at, &own.weights)).collect(),
            system,
            copies: self.copies,
            is_minimised: false,
            solution,
            throughputs: Vec::new(),
            rates: Vec::new(),
            listed_states,
        }
    }
}

impl Flat {
    /// Adds to the caveats the parameters that give the sizes of arrays, since the text has their states written out.
    #[must_use]
    pub fn noting_sizes(mut self, instance: &Instance, pepa: &Pepa) -> Self {
        let model = instance.model;
        let names = BTreeSet::from_iter(pepa.counts().into_iter().flat_map(|own| model.exprs.names_in(own.0)));
        self.caveats.extend(names.into_iter().filter_map(|name| {
            Some(format!("`{}`, which sizes an array, is {}", model.names.text(name), instance.value(name)?))
        }));
        self
    }

    /// Puts a question to the model that the text is.
    pub fn ask<T>(&self, question: &dyn Fn(&Instance) -> Result<T, ModelError>) -> Result<T, ModelError> {
        let ask = || question(&Instance::new(&prodform_formats::read(&self.text, &[])?, &[])?);
        // A place in the generated text would mean nothing to the user.
        ask().map_err(|error| ModelError { span: None, ..error })
    }
}

/// From the names of a flat text back to those of its system.
struct Translation<'a> {
    model: &'a Model,
    flat: &'a Flat,
    system: &'a System,
}

impl Translation<'_> {
    fn state(&self, component: usize, state: &State) -> State {
        self.flat.states[component].get(&self.model.show_term(state)).unwrap_or(state).clone()
    }

    fn finding(&self, finding: Finding) -> Finding {
        let shown = |word: &str| {
            let term = word.trim_end_matches([',', ';', ':']);
            let known = self
                .flat
                .states
                .iter()
                .zip(&self.system.components)
                .filter(|_| term.ends_with(')'))
                .find_map(|(own, component)| Some(component.show(own.get(term)?)));
            known.map_or(word.into(), |label| label + &word[term.len()..])
        };
        Finding {
            component: finding.component.map(|id| self.system.components[id.index()].number.into()),
            action: finding
                .action
                .and_then(|action| self.flat.labels.get(self.model.action_names.text(action)).copied()),
            state: finding.component.zip(finding.state).map(|(id, state)| Box::new(self.state(id.index(), &state))),
            message: finding.message.split(' ').map(shown).collect::<Vec<_>>().join(" "),
            ..finding
        }
    }
}

impl Piece {
    /// How far the product of the factors, or else of the marginals, is from balancing the part's own chain.
    /// `None` if there is neither.
    pub fn residual(&self, instance: &Instance, max_states: usize) -> Option<Result<Residual, Obstacle>> {
        let marginals =
            self.marginals.iter().map(|own| own.iter().map(|(state, p)| (state.clone(), Wide::from(*p))).collect());
        let claimed = if self.factors.is_empty() { marginals.collect() } else { self.factors.clone() };
        let factor = |at: usize, state: &State| claimed[at].get(state).copied().unwrap_or(Wide::ZERO);
        (!claimed.is_empty()).then(|| check_dynamics(&mut Semantics::new(instance, &self.system), &factor, max_states))
    }
}
