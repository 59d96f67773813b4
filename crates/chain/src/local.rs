//! The states and moves of one component, worked out as they are needed.

use std::ops::RangeInclusive;
use std::rc::Rc;

use prodform_model::{ActionId, ComponentId, Instance, ModelError, ProcessId, State, Target};
use smallvec::SmallVec;

use crate::numbering::Numbering;
use crate::sections::{Inside, sections_inside};

/// The states that `pi` gives weight to, among those of a process with an index in a range.
pub type Pi<'a> = dyn Fn(ComponentId, ProcessId, RangeInclusive<i64>) -> Vec<(State, f64)> + 'a;

#[derive(Clone, Copy, Debug)]
pub struct LocalMove {
    pub action: ActionId,
    pub then: Option<ActionId>,
    pub passive: bool,
    /// For a passive move, its probability.
    pub rate: f64,
    pub target: u32,
}

pub struct Table {
    pub component: ComponentId,
    numbering: Numbering,
    /// By state, as is the next.
    pub sections: Vec<Inside>,
    /// Sorted by action.
    moves: Vec<Option<Rc<[LocalMove]>>>,
}

impl Table {
    /// The initial state gets the number 0.
    pub fn new(instance: &Instance, component: ComponentId) -> Result<Self, ModelError> {
        let (numbering, sections, moves) = Default::default();
        let mut table = Self { component, numbering, sections, moves };
        table.id(instance, &instance.initial_state(component)?)?;
        Ok(table)
    }

    pub fn states(&self) -> &[State] {
        self.numbering.states()
    }

    fn id(&mut self, instance: &Instance, state: &State) -> Result<u32, ModelError> {
        if let Some(id) = self.numbering.find(state) {
            return Ok(id);
        }
        self.sections.push(sections_inside(instance, self.component, state)?);
        self.moves.push(None);
        Ok(self.numbering.number(state))
    }

    #[inline]
    pub fn moves(&mut self, instance: &Instance, pi: &Pi, from: u32) -> Result<Rc<[LocalMove]>, ModelError> {
        match &self.moves[from as usize] {
            Some(moves) => Ok(moves.clone()),
            None => self.find_moves(instance, pi, from),
        }
    }

    #[cold]
    fn find_moves(&mut self, instance: &Instance, pi: &Pi, from: u32) -> Result<Rc<[LocalMove]>, ModelError> {
        let mut moves = Vec::new();
        for step in instance.moves(&self.states()[from as usize])? {
            let targets: SmallVec<[_; 1]> = match step.target {
                Target::State(state) => smallvec::smallvec![(state, 1.0)],
                Target::Equilibrium(process, range) => pi(self.component, process, range).into(),
            };
            for (state, share) in targets {
                let (rule, target) = (step.rule, self.id(instance, &state)?);
                let rate = step.rate * share;
                moves.push(LocalMove { action: rule.action, then: rule.then, passive: rule.passive, rate, target });
            }
        }
        moves.sort_by_key(|step| step.action);
        for choice in moves.chunk_by_mut(|a, b| a.action == b.action).filter(|choice| choice[0].passive) {
            let total: f64 = choice.iter().map(|step| step.rate).sum();
            choice.iter_mut().for_each(|step| step.rate /= total);
        }
        Ok(self.moves[from as usize].insert(moves.into()).clone())
    }
}

/// The moves with one action, from a list sorted by action.
pub fn with_action(moves: &[LocalMove], action: ActionId) -> &[LocalMove] {
    let from = moves.partition_point(|step| step.action < action);
    &moves[from..][..moves[from..].partition_point(|step| step.action == action)]
}
