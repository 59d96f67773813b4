//! The states and moves of components, worked out as they are met and forgotten when they grow too many.

use std::ops::Range;
use std::rc::Rc;

use prodform_analysis::{Options, Verdict};
use prodform_chain::{Inside, sections_inside};
use prodform_model::{ActionId, ComponentId, ErrorKind, Instance, ModelError, State, Target};
use rustc_hash::FxHashMap;

/// A reset never leads to the least probable states that together have this probability.
const NEGLECTED: f64 = 1e-15;
const MAX_RESET_TARGETS: usize = 1_000_000;

pub struct Move {
    /// The sum of the rates or weights of its choice, up to and including its own.
    pub so_far: f64,
    pub action: ActionId,
    pub then: Option<ActionId>,
    pub target: State,
}

/// The moves of one state with one shared action.
#[derive(PartialEq)]
pub struct Offer {
    pub action: ActionId,
    /// Infinite if they are passive.
    pub rate: f64,
}

#[derive(Default)]
pub struct Moves {
    /// Sorted by action.
    pub offers: Vec<Offer>,
    ranges: Vec<Range<usize>>,
    /// Those that need no partner come first.
    all: Vec<Move>,
    alone: usize,
}

impl Moves {
    pub fn alone(&self) -> &[Move] {
        &self.all[..self.alone]
    }

    pub fn with(&self, action: ActionId) -> &[Move] {
        self.offers.binary_search_by_key(&action, |own| own.action).map_or(&[], |at| &self.all[self.ranges[at].clone()])
    }
}

pub fn total(choice: &[Move]) -> f64 {
    choice.last().map_or(0.0, |own| own.so_far)
}

pub struct Local {
    pub state: State,
    pub sections: Inside,
    /// A fault counts only once the state is reached, and not if the move to it is refused.
    moves: Result<Moves, ModelError>,
}

impl Local {
    pub fn moves(&self) -> Result<&Moves, ModelError> {
        self.moves.as_ref().map_err(Clone::clone)
    }
}

/// For each component whose rules use `pi`, its equilibrium distribution.
pub type Equilibria = FxHashMap<ComponentId, Vec<(State, f64)>>;

pub fn equilibria(instance: &Instance, options: Options) -> Result<Equilibria, ModelError> {
    let model = instance.model;
    let reset = |id| Some((id, model.rules_of(id).find(|rule| model.step(rule).text.resets)?.span));
    let users: Vec<_> = model.component_ids().filter_map(reset).collect();
    if users.is_empty() {
        return Ok(Equilibria::default());
    }
    let solution = prodform_analysis::solve(instance, options)?;
    let equilibrium = |(id, span)| {
        let has_form = solution.parts[solution.layout.place(id).0].verdict == Verdict::ProductForm;
        let name = &model.component(id).name;
        let marginal = solution.marginal(id).filter(|_| has_form).ok_or_else(|| {
            ErrorKind::Unsupported
                .at(span, format!("`pi` is the equilibrium of {name}, and no product form gives it for the simulation"))
                .help("`solve` says why; or write the weights of the reset as a formula")
        })?;
        marginal.bulk(NEGLECTED, MAX_RESET_TARGETS).map(|states| (id, states)).ok_or_else(|| {
            ErrorKind::Limit
                .at(span, format!("the equilibrium of {name} spreads over more than {MAX_RESET_TARGETS} states"))
                .help("a simulation must list the states that `pi` leads to; `solve` need not")
        })
    };
    users.into_iter().map(equilibrium).collect()
}

pub struct Tables<'a> {
    instance: &'a Instance<'a>,
    equilibria: &'a Equilibria,
    known: Vec<FxHashMap<State, Rc<Local>>>,
    /// The number of states and moves in them.
    size: usize,
}

impl<'a> Tables<'a> {
    pub fn new(instance: &'a Instance<'a>, equilibria: &'a Equilibria) -> Self {
        Self { instance, equilibria, known: vec![FxHashMap::default(); instance.model.components.len()], size: 0 }
    }

    pub fn local(&mut self, component: ComponentId, state: &State) -> Result<Rc<Local>, ModelError> {
        if let Some(local) = self.known[component.index()].get(state) {
            return Ok(local.clone());
        }
        if self.size > 500_000 + 100 * self.known.len() {
            self.known.fill(FxHashMap::default());
            self.size = 0;
        }
        let sections = sections_inside(self.instance, component, state)?;
        let local = Rc::new(Local { state: state.clone(), sections, moves: self.moves(component, state) });
        self.size += 1 + local.moves.as_ref().map_or(0, |own| own.all.len());
        self.known[component.index()].insert(state.clone(), local.clone());
        Ok(local)
    }

    fn moves(&self, component: ComponentId, state: &State) -> Result<Moves, ModelError> {
        let shared = |action| self.instance.model.action(action).shared.then_some(action);
        let mut steps = self.instance.moves(state)?;
        steps.retain(|step| !step.rule.passive || shared(step.rule.action).is_some());
        steps.sort_by_key(|step| shared(step.rule.action));
        let mut moves = Moves { all: Vec::with_capacity(steps.len()), ..Moves::default() };
        for choice in steps.chunk_by(|a, b| shared(a.rule.action) == shared(b.rule.action)) {
            let (start, mut so_far) = (moves.all.len(), 0.0);
            for step in choice {
                let mut add = |target: &State, share: f64| {
                    so_far += step.rate * share;
                    moves.all.push(Move {
                        so_far,
                        action: step.rule.action,
                        then: step.rule.then,
                        target: target.clone(),
                    });
                };
                match &step.target {
                    Target::State(target) => add(target, 1.0),
                    Target::Equilibrium(process, range) => self.equilibria[&component]
                        .iter()
                        .filter(|(own, p)| own.process == *process && range.contains(&own.index(0)) && *p > 0.0)
                        .for_each(|(target, share)| add(target, *share)),
                }
            }
            match shared(choice[0].rule.action) {
                None => moves.alone = moves.all.len(),
                Some(action) if moves.all.len() > start => {
                    moves
                        .offers
                        .push(Offer { action, rate: if choice[0].rule.passive { f64::INFINITY } else { so_far } });
                    moves.ranges.push(start..moves.all.len());
                }
                Some(_) => {}
            }
        }
        Ok(moves)
    }
}
