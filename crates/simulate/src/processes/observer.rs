//! What is tallied about one component.

use prodform_model::{ComponentId, Model, Observable, State};

use crate::levels::{Histogram, Level};
use crate::measures::Measures;
use crate::outcome::Component;
use crate::statistics::Record;
use crate::tally::{Cell, Tally};

pub struct Observer {
    first_index: Option<Level>,
    other_indices: Vec<Cell>,
    /// The number of its process, if it has several. That shows only whether it changes fast enough.
    process: Option<Cell>,
    /// Absent if the first index is the whole state.
    states: Option<Histogram<(u64, State)>>,
    /// The variables of named measures, by slot.
    pub variables: Vec<(usize, Observable)>,
}

impl Observer {
    pub fn new(model: &Model, id: ComponentId, listed: usize, tally: &mut Tally) -> Self {
        let (own, arity) = (model.component(id), model.arity(id));
        Self {
            first_index: (arity > 0).then(|| Level::new(&own.name, listed, tally)),
            other_indices: (1..arity).map(|_| tally.watched_cell(&own.name)).collect(),
            process: (own.processes.len() > 1).then(|| tally.watched_cell(&own.name)),
            states: (arity != 1 || own.processes.len() > 1).then(|| Histogram::new(listed)),
            variables: Vec::new(),
        }
    }

    pub fn enter(&mut self, state: &State, measures: &mut Measures, tally: &mut Tally) {
        self.first_index.iter_mut().for_each(|level| level.set(state.index(0), tally));
        self.other_indices.iter().zip(1..).for_each(|(&cell, at)| tally.set(cell, state.index(at) as f64));
        self.process.into_iter().for_each(|cell| tally.set(cell, state.process.index() as f64));
        self.states.iter_mut().for_each(|own| own.enter((state.distance_from_zero(), state.clone()), tally));
        self.variables.iter().for_each(|&(slot, seen)| measures.set(slot, seen.value(state)));
    }

    pub fn estimates(&self, model: &Model, id: ComponentId, record: &Record) -> Component {
        let name = &model.component(id).name;
        let mut found = match (&self.first_index, &self.states) {
            (None, _) => Component::default(),
            (Some(level), None) => level.component(name, level.busy(record), record),
            (Some(level), Some(_)) => Component {
                utilisation: Some(record.mean(level.busy(record), format_args!("utilisation({name})"))),
                ..level.moments(name, record)
            },
        };
        for ((_, state), times) in self.states.iter().flat_map(|own| own.seen(record)) {
            let label = model.show_state(id, state);
            let estimate = record.mean(times, format_args!("prob({name} = {label})"));
            found.marginal.push((label, estimate));
        }
        if !self.other_indices.is_empty() {
            let mean = |(&cell, at)| record.mean(record.totals(cell), format_args!("mean(index({name}, {at}))"));
            found.means = found.mean.into_iter().chain(self.other_indices.iter().zip(2..).map(mean)).collect();
        }
        found
    }
}
