//! The Markov chain of a system, by PEPA's rules alone.
//!
//! Partners in a cooperation each pick one of their activities in proportion to its rate. The whole then runs at the
//! least of their apparent rates, where a passive one is greater than any that is active.

use prodform_chain::{Changes, Dynamics, Obstacle, Transition, check_branching};
use prodform_model::{Instance, Model, ModelError, ProcessId, State};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::rates::Functions;
use crate::system::{Channel, Offer, Rate, System, Way};
use crate::table::{Move, Table};

pub struct Semantics<'a> {
    instance: &'a Instance<'a>,
    system: &'a System,
    tables: Vec<Table<'a>>,
    /// The moves of the present state.
    offered: Vec<Offered<'a>>,
    functions: Functions<'a>,
    /// Those of the present state, if a rate needs them.
    populations: FxHashMap<ProcessId, f64>,
}

/// A move, with its channel and its component.
type Offered<'a> = ((u32, u32), Move<'a>);

pub(crate) struct Step<'a> {
    pub changes: Changes,
    pub rate: f64,
    pub passive: bool,
    /// That of one of the partners.
    pub offer: &'a Offer,
}

type Steps<'a> = SmallVec<[Step<'a>; 2]>;

impl<'a> Step<'a> {
    #[inline]
    fn alone(&((_, position), own): &Offered<'a>) -> Self {
        let changes = Changes::from_buf_and_len([(position, own.target); 4], 1);
        Self { changes, rate: own.rate, passive: own.offer.passive, offer: own.offer }
    }
}

impl<'a> Semantics<'a> {
    pub fn new(instance: &'a Instance<'a>, system: &'a System) -> Self {
        let (tables, functions) = (system.components.iter().map(Table::new).collect(), Functions::new(instance));
        Self { instance, system, tables, offered: Vec::new(), functions, populations: FxHashMap::default() }
    }

    /// Lists what can happen in a state, passive activities included.
    pub(crate) fn activities(
        &mut self,
        locals: &[u32],
        mut emit: impl FnMut(&Channel, Step<'a>) -> Result<(), Obstacle>,
    ) -> Result<(), Obstacle> {
        let model = self.instance.model;
        self.offered.clear();
        for ((table, &local), position) in self.tables.iter_mut().zip(locals).zip(0..) {
            self.offered
                .extend(table.moves(model, local)?.iter().map(|&own| ((own.offer.channel as u32, position), own)));
        }
        if self.offered.iter().any(|own| own.1.rate == 0.0) {
            self.evaluate_functions(locals)?;
        }
        self.offered.sort_by_key(|own| own.0);
        for moves in self.offered.chunk_by(|a, b| a.0.0 == b.0.0) {
            let channel = &self.system.channels[moves[0].1.offer.channel];
            if let Way::Own(_) = channel.way {
                moves.iter().try_for_each(|own| emit(channel, Step::alone(own)))?;
            } else if is_enabled(&channel.way, moves) {
                let mut found = Steps::new();
                add_steps(model, &channel.way, moves, &mut found)?;
                found.into_iter().filter(|step| step.rate > 0.0).try_for_each(|step| emit(channel, step))?;
            }
        }
        Ok(())
    }

    /// Gives the functional moves their rates, and drops those that have none.
    fn evaluate_functions(&mut self, locals: &[u32]) -> Result<(), ModelError> {
        self.populations.clear();
        for ((component, table), &local) in self.system.components.iter().zip(&self.tables).zip(locals) {
            let census = component.census(&table.states()[local as usize]);
            census.for_each(|(process, held)| *self.populations.entry(process).or_insert(0.0) += held);
        }
        let population = |process| self.populations.get(&process).copied().unwrap_or(0.0);
        for (_, own) in &mut self.offered {
            if let Rate::Functional(expr) = own.offer.rate {
                own.rate = self.functions.rate(expr, own.offer.span, population)? * f64::from(own.copies);
            }
        }
        self.offered.retain(|own| own.1.rate > 0.0);
        Ok(())
    }
}

fn of_component<'m, 'a>(moves: &'m [Offered<'a>], component: usize) -> impl Iterator<Item = &'m Offered<'a>> {
    let first = moves.partition_point(|own| (own.0.1 as usize) < component);
    moves[first..].iter().take_while(move |own| own.0.1 as usize == component)
}

fn is_enabled(way: &Way, moves: &[Offered]) -> bool {
    match way {
        Way::Own(component) => of_component(moves, *component).next().is_some(),
        Way::Either(ways) => ways.iter().any(|way| is_enabled(way, moves)),
        Way::Together(ways) => ways.iter().all(|way| is_enabled(way, moves)),
    }
}

/// The way must be enabled.
fn add_steps<'a>(model: &Model, way: &Way, moves: &[Offered<'a>], found: &mut Steps<'a>) -> Result<(), Obstacle> {
    match way {
        Way::Own(component) => of_component(moves, *component).for_each(|own| found.push(Step::alone(own))),
        Way::Either(ways) => {
            ways.iter().filter(|way| is_enabled(way, moves)).try_for_each(|way| add_steps(model, way, moves, found))?;
        }
        Way::Together(ways) => {
            let nobody = Step { changes: Changes::new(), rate: 1.0, ..Step::alone(&moves[0]) };
            let (mut joint, mut pace): (Steps, _) = (smallvec![nobody], (true, f64::INFINITY));
            for way in ways {
                let mut own = Steps::new();
                add_steps(model, way, moves, &mut own)?;
                if let Some(odd) = own.iter().find(|step| step.passive != own[0].passive) {
                    return Err(odd.offer.mixed(model).into());
                }
                let apparent = (own[0].passive, own.iter().map(|step| step.rate).sum::<f64>());
                pace = if apparent < pace { apparent } else { pace };
                join(&mut joint, &own, apparent.1)?;
            }
            joint.into_iter().for_each(|step| found.push(Step { rate: step.rate * pace.1, passive: pace.0, ..step }));
        }
    }
    Ok(())
}

/// Combines each step so far with each of one more partner, whose rates add up to `total`. Neither may be empty.
fn join<'a>(joint: &mut Steps<'a>, own: &[Step<'a>], total: f64) -> Result<(), Obstacle> {
    check_branching(joint.len() * own.len(), joint[0].changes.len() + own[0].changes.len())?;
    let extend = |so_far: &mut Step<'a>, step: &Step<'a>| {
        so_far.changes.extend_from_slice(&step.changes);
        (so_far.rate, so_far.offer) = (so_far.rate * (step.rate / total), step.offer);
    };
    // Copying the steps for each of many partners without a choice would take quadratic time.
    if let [only] = own {
        joint.iter_mut().for_each(|so_far| extend(so_far, only));
        return Ok(());
    }
    let room = Steps::with_capacity(joint.len() * own.len());
    for so_far in std::mem::replace(joint, room) {
        for step in own {
            let mut both = Step { changes: Changes::from_slice(&so_far.changes), ..so_far };
            extend(&mut both, step);
            joint.push(both);
        }
    }
    Ok(())
}

impl Dynamics for Semantics<'_> {
    fn width(&self) -> usize {
        self.tables.len()
    }

    fn transitions(&mut self, locals: &[u32], emit: &mut dyn FnMut(&Transition)) -> Result<(), Obstacle> {
        let model = self.instance.model;
        self.activities(locals, |channel, Step { changes, rate, passive, offer }| {
            if passive {
                return Err(offer.unpartnered(model).into());
            }
            emit(&Transition::plain(channel.label, rate, changes));
            Ok(())
        })
    }

    fn local_states(&self, position: usize) -> &[State] {
        self.tables[position].states()
    }

    fn least_states(&self) -> f64 {
        self.system.least_states(self.instance)
    }
}
