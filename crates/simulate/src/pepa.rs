//! A walk on the chain of a PEPA model, whose arrays are counted.

use std::collections::BTreeMap;
use std::rc::Rc;

use fastrand::Rng;
use prodform_chain::{Changes, Dynamics};
use prodform_model::pepa::Pepa;
use prodform_model::{ActionId, Instance, ModelError, ProcessId};
use prodform_pepa::{Semantics, System, counts};
use rustc_hash::FxHashMap;

use crate::measures::Measures;
use crate::outcome::{Component, Estimates, Note, Outcome};
use crate::run::{Halt, Plan, Simulator, run};
use crate::statistics::{Record, Totals};
use crate::tally::{Cell, Tally};
use crate::tree::draw_listed;

/// The semantics remembers every state of a component that it meets, and a large array has no end of them.
const MAX_LOCAL_STATES: usize = 2_000_000;
/// The transitions out of joint states are forgotten when they and their states hold this many entries.
const MAX_REMEMBERED: usize = 1_000_000;
const WATCHED_STATES: usize = 16;

pub fn simulate(instance: &Instance, pepa: &Pepa, plan: &Plan, listed: usize) -> Result<Outcome, ModelError> {
    let (system, findings) = System::new(instance, pepa)?;
    let actions: Vec<ActionId> = system.actions().chain(findings.iter().filter_map(|own| own.action)).collect();
    // An event takes time in proportion to the number of components.
    let events = (10_000_000 / system.components.len().max(1) as u64).clamp(10_000, 2_000_000);
    let mut outcome = run(plan, events, &|_, tally| Walk::new(instance, pepa, &system, &actions, listed, tally))?;
    outcome.notes.splice(0..0, findings.into_iter().map(Note::from));
    Ok(outcome)
}

struct Exit {
    /// The sum of the rates up to and including its own.
    so_far: f64,
    action: ActionId,
    changes: Changes,
}

struct Walk<'a> {
    instance: &'a Instance<'a>,
    system: &'a System,
    semantics: Semantics<'a>,
    locals: Vec<u32>,
    exits: Rc<[Exit]>,
    known: FxHashMap<Vec<u32>, Rc<[Exit]>>,
    remembered: usize,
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
            semantics: Semantics::new(instance, system),
            locals: vec![0; system.components.len()],
            exits: Rc::new([]),
            known: FxHashMap::default(),
            remembered: 0,
            occupancy: system.components.iter().map(cells).collect(),
            actions: actions.iter().map(|&action| (action, tally.cell())).collect(),
            slots: measures.variables().map(|(slot, name)| (pepa.populations[&name], slot)).collect(),
            measures,
            listed,
        };
        (0..walk.locals.len()).for_each(|at| walk.record(at, true, tally));
        walk.arrive(tally)?;
        Ok(walk)
    }

    /// Tallies a component's present state as entered, or as left.
    fn record(&mut self, at: usize, enters: bool, tally: &mut Tally) {
        for (local, copies) in counts(&self.semantics.local_states(at)[self.locals[at] as usize]) {
            tally.set(self.occupancy[at][local], if enters { copies.into() } else { 0.0 });
            for (process, held) in &self.system.components[at].states[local].census {
                if let Some(&slot) = self.slots.get(process) {
                    let change = (held * f64::from(copies)) as i64;
                    self.measures.set(slot, self.measures.value(slot) + if enters { change } else { -change });
                }
            }
        }
    }

    fn arrive(&mut self, tally: &mut Tally) -> Result<(), Halt> {
        self.measures.refresh(tally);
        if let Some(exits) = self.known.get(&self.locals) {
            self.exits = exits.clone();
            return Ok(());
        }
        let (mut exits, mut so_far) = (Vec::new(), 0.0);
        self.semantics.transitions(&self.locals, &mut |own| {
            so_far += own.rate;
            exits.push(Exit { so_far, action: own.counts[0].0, changes: own.changes.clone() });
        })?;
        if (0..self.locals.len()).map(|at| self.semantics.local_states(at).len()).sum::<usize>() > MAX_LOCAL_STATES {
            return Err(Halt::Full(format!("the arrays have met more than {MAX_LOCAL_STATES} counted states")));
        }
        self.remembered += exits.len() + self.locals.len();
        if self.remembered > MAX_REMEMBERED {
            self.known.clear();
            self.remembered = 0;
        }
        self.exits = exits.into();
        self.known.insert(self.locals.clone(), self.exits.clone());
        Ok(())
    }
}

impl Simulator for Walk<'_> {
    fn rate(&self) -> f64 {
        self.exits.last().map_or(0.0, |own| own.so_far)
    }

    fn step(&mut self, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt> {
        let exits = self.exits.clone();
        let exit = draw_listed(&exits, |own| own.so_far, rng);
        tally.count(self.actions[&exit.action]);
        for &(at, local) in &exit.changes {
            self.record(at as usize, false, tally);
            self.locals[at as usize] = local;
            self.record(at as usize, true, tally);
        }
        self.arrive(tally)
    }

    fn state(&self) -> String {
        let state = |(at, &local): (usize, &u32)| self.semantics.local_states(at)[local as usize].clone();
        self.system.show(&self.locals.iter().enumerate().map(state).collect::<Vec<_>>())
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
