//! A PEPA model, whose arrays are counted. An event updates only the rates that depend on the copies that it moves.

mod activities;
mod paces;

use std::collections::BTreeMap;

use activities::{Activities, Shift};
use fastrand::Rng;
use prodform_model::pepa::Pepa;
use prodform_model::{ActionId, Instance, ModelError, ProcessId};
use prodform_pepa::{Rate, System, Way, state_with};
use rustc_hash::FxHashMap;

use crate::measures::Measures;
use crate::outcome::{Component, Estimates, Note, Outcome};
use crate::run::{Halt, Plan, Simulator, run};
use crate::statistics::{Record, Totals};
use crate::tally::{Cell, Tally};

const WATCHED_STATES: usize = 16;

pub fn simulate(instance: &Instance, pepa: &Pepa, plan: &Plan, listed: usize) -> Result<Outcome, ModelError> {
    let (system, findings) = System::new(instance, pepa)?;
    let actions: Vec<ActionId> = system.actions().chain(findings.iter().filter_map(|own| own.action)).collect();
    let events = (10_000_000 / reach(&system).max(1) as u64).clamp(10_000, 2_000_000);
    let mut outcome = run(plan, events, &|_, tally| Walk::new(instance, pepa, &system, &actions, listed, tally))?;
    outcome.notes.splice(0..0, findings.into_iter().map(Note::from));
    Ok(outcome)
}

/// The most components whose rates one event can change.
fn reach(system: &System) -> usize {
    fn partners(way: &Way) -> usize {
        match way {
            Way::Own(_) => 1,
            Way::Either(ways) => ways.iter().map(partners).max().unwrap_or(0),
            Way::Together(ways) => ways.iter().map(partners).sum(),
        }
    }
    let watchers =
        system.components.iter().filter(|own| own.offers().any(|own| matches!(own.rate, Rate::Functional(_))));
    let movers = system.channels.iter().map(|own| partners(&own.way)).max().unwrap_or(0);
    (movers + watchers.count()).min(system.components.len())
}

struct Walk<'a> {
    instance: &'a Instance<'a>,
    system: &'a System,
    activities: Activities<'a>,
    shifts: Vec<Shift>,
    /// For each component, the number of its copies in each state.
    occupancy: Vec<Vec<Cell>>,
    actions: BTreeMap<ActionId, Cell>,
    measures: Measures<'a>,
    /// The populations that measures use.
    slots: FxHashMap<ProcessId, usize>,
    listed: usize,
}

impl<'a> Walk<'a> {
    fn new(
        instance: &'a Instance<'a>,
        pepa: &Pepa,
        system: &'a System,
        actions: &[ActionId],
        listed: usize,
        tally: &mut Tally,
    ) -> Result<Self, Halt> {
        let measures = Measures::new(instance, &|name| pepa.populations.contains_key(&name), tally);
        let cells = |own: &prodform_pepa::Component| {
            let cell = |at| if at < WATCHED_STATES { tally.watched_cell(&own.name) } else { tally.cell() };
            (0..own.states.len()).map(cell).collect()
        };
        let mut walk = Self {
            instance,
            system,
            activities: Activities::new(instance, system)?,
            shifts: Vec::new(),
            occupancy: system.components.iter().map(cells).collect(),
            actions: actions.iter().map(|&action| (action, tally.cell())).collect(),
            slots: measures.variables().map(|(slot, name)| (pepa.populations[&name], slot)).collect(),
            measures,
            listed,
        };
        (0..system.components.len()).for_each(|component| walk.record(component, 0, tally));
        walk.measures.refresh(tally);
        Ok(walk)
    }

    /// Tallies the copies that are now in a state.
    fn record(&mut self, component: usize, local: usize, tally: &mut Tally) {
        tally.set(self.occupancy[component][local], self.activities.copies[component][local].into());
        for (process, _) in &self.system.components[component].states[local].census {
            if let Some(&slot) = self.slots.get(process) {
                self.measures.set(slot, self.activities.populations[process.index()] as i64);
            }
        }
    }
}

impl Simulator for Walk<'_> {
    fn rate(&self) -> f64 {
        self.activities.rate()
    }

    fn step(&mut self, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt> {
        tally.count(self.actions[&self.activities.draw(rng, &mut self.shifts)?]);
        self.activities.apply(&self.shifts)?;
        while let Some(Shift { component, from, to, .. }) = self.shifts.pop() {
            self.record(component, from, tally);
            self.record(component, to, tally);
        }
        self.measures.refresh(tally);
        Ok(())
    }

    fn state(&self) -> String {
        let states = self.activities.copies.iter().map(|own| state_with(own.iter().copied().enumerate()));
        self.system.show(&states.collect::<Vec<_>>())
    }

    fn estimates(&self, record: &Record) -> Estimates {
        let (model, mut populations) = (self.instance.model, BTreeMap::<ProcessId, Totals>::new());
        let mut components = Vec::new();
        for (own, cells) in self.system.components.iter().zip(&self.occupancy) {
            let states = || own.states.iter().zip(cells).map(|(local, &cell)| (local, record.totals(cell)));
            for (local, totals) in states() {
                for &(process, held) in &local.census {
                    let sum = populations.entry(process).or_default();
                    *sum = *sum + totals * held;
                }
            }
            let marginal = states().filter(|_| own.copies > 0).take(self.listed).map(|(local, totals)| {
                let (share, label) = (totals * f64::from(own.copies).recip(), &local.label);
                (label.clone(), record.mean(share, format_args!("prob({} = {label})", own.name)))
            });
            let (marginal, copies) = (marginal.collect(), own.is_array.then_some(own.copies.into()));
            components.push((own.name.clone(), Component { marginal, copies, ..Component::default() }));
        }
        let population = |(process, totals)| {
            let name = model.process_names.text(process);
            (name.into(), record.mean(totals, format_args!("mean({name})")))
        };
        let throughput = |(&action, &cell): (&ActionId, &Cell)| {
            let name = model.action_names.text(action);
            (name.into(), record.mean(record.totals(cell), format_args!("throughput({name})")))
        };
        Estimates {
            components,
            measures: self.measures.estimates(record, &|action| Some(record.totals(*self.actions.get(&action)?))),
            populations: populations.into_iter().map(population).collect(),
            throughputs: self.actions.iter().map(throughput).collect(),
            system: None,
        }
    }
}
