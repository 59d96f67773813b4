//! Cooperating processes.
//!
//! Each component's own moves, and each shared action that all its partners offer, are a channel with a rate. An event
//! updates only the channels of the components that it moves. What a critical section or a later link of a chain
//! refuses is found out by trying, and is an event in which nothing happens.

mod choice;
mod local;
mod observer;

use std::rc::Rc;

use choice::{Chooser, EveryWay};
use fastrand::Rng;
use local::{Equilibria, Local, Tables, equilibria, total};
use observer::Observer;
use prodform_analysis::{Kind, Options};
use prodform_chain::{Mover, check_start, sections_allow};
use prodform_model::{ActionId, ComponentId, Instance, Model, ModelError, State};

use crate::measures::Measures;
use crate::outcome::{Estimates, Outcome};
use crate::run::{Halt, Plan, Simulator, abridged, default_events, run};
use crate::statistics::Record;
use crate::tally::{Cell, Tally};
use crate::tree::SumTree;

/// The most links in one propagating chain, and the most choices tried in the search for a way out of a state.
const MAX_LINKS: usize = 1_000_000;
/// After so many refusals in a row, the state is searched for a way out.
const SUSPICIOUS_REFUSALS: u64 = 200;

pub fn simulate(instance: &Instance, plan: &Plan, options: Options) -> Result<Outcome, ModelError> {
    let (equilibria, events) = (equilibria(instance, options)?, default_events(instance.model.components.len()));
    run(plan, events, &|_, tally| Processes::new(instance, &equilibria, options.listed, tally))
}

struct Processes<'a> {
    model: &'a Model,
    tables: Tables<'a>,
    present: Vec<Rc<Local>>,
    /// One for each component, then one for each shared action.
    channels: SumTree,
    shared: Vec<ActionId>,
    /// By action: its channel, and the number of its partners that do not offer it.
    waiting: Vec<(usize, usize)>,
    /// By section: the number of components inside.
    holders: Vec<i32>,
    attempt: Attempt,
    refusals: u64,
    observers: Vec<Observer>,
    occurrences: Vec<Cell>,
    measures: Measures<'a>,
}

/// A transition that may yet be refused.
struct Attempt {
    /// By component.
    next: Vec<Option<Rc<Local>>>,
    movers: Vec<ComponentId>,
    actions: Vec<ActionId>,
}

impl<'a> Processes<'a> {
    fn new(
        instance: &'a Instance<'a>,
        equilibria: &'a Equilibria,
        listed: usize,
        tally: &mut Tally,
    ) -> Result<Self, Halt> {
        let (model, count) = (instance.model, instance.model.components.len());
        let mut tables = Tables::new(instance, equilibria);
        let first = |id| tables.local(id, &instance.initial_state(id)?);
        let present = model.component_ids().map(first).collect::<Result<Vec<_>, _>>()?;
        let shared: Vec<ActionId> = model.action_ids().filter(|&id| model.action(id).shared).collect();
        let mut waiting: Vec<_> =
            model.actions.iter().map(|own| (0, own.senders.len() + own.receivers.len())).collect();
        shared.iter().zip(count..).for_each(|(action, channel)| waiting[action.index()].0 = channel);
        let measures = Measures::new(instance, &|name| model.observables.contains_key(&name), tally);
        let mut observers: Vec<_> = model.component_ids().map(|id| Observer::new(model, id, listed, tally)).collect();
        for (slot, seen) in measures.variables().map(|(slot, name)| (slot, model.observables[&name])) {
            observers[seen.component().index()].variables.push((slot, seen));
        }
        let mut all = Self {
            model,
            tables,
            present,
            channels: SumTree::new(count + shared.len()),
            shared,
            waiting,
            holders: vec![0; model.sections.len()],
            attempt: Attempt { next: vec![None; count], movers: Vec::new(), actions: Vec::new() },
            refusals: 0,
            observers,
            occurrences: model.actions.iter().map(|_| tally.cell()).collect(),
            measures,
        };
        model.component_ids().try_for_each(|id| all.enter(id, None, tally))?;
        check_start(model, all.holders.iter().copied().enumerate())?;
        all.measures.refresh(tally);
        Ok(all)
    }

    /// Brings the channels and the tally up to date with a component's present state.
    fn enter(&mut self, id: ComponentId, before: Option<&Local>, tally: &mut Tally) -> Result<(), ModelError> {
        let now = &self.present[id.index()];
        let (moves, old) = (now.moves()?, before.map(Local::moves).transpose()?.map_or(&[][..], |own| &own.offers));
        self.observers[id.index()].enter(&now.state, &mut self.measures, tally);
        before.iter().flat_map(|own| &own.sections).for_each(|&section| self.holders[section] -= 1);
        now.sections.iter().for_each(|&section| self.holders[section] += 1);
        self.channels.set(id.index(), total(moves.alone()));
        if old == moves.offers {
            return Ok(());
        }
        old.iter().for_each(|offer| self.waiting[offer.action.index()].1 += 1);
        moves.offers.iter().for_each(|offer| self.waiting[offer.action.index()].1 -= 1);
        for action in old.iter().chain(&moves.offers).map(|offer| offer.action) {
            let (channel, absent) = self.waiting[action.index()];
            let slower = |pace: f64, sender: &ComponentId| {
                Ok::<_, ModelError>(pace.min(total(self.present[sender.index()].moves()?.with(action))))
            };
            let senders = &self.model.action(action).senders;
            let rate = if absent > 0 { 0.0 } else { senders.iter().try_fold(f64::INFINITY, slower)? };
            self.channels.set(channel, rate);
        }
        Ok(())
    }

    fn propose(&mut self, id: ComponentId, target: &State) -> Result<(), ModelError> {
        if self.attempt.next[id.index()].replace(self.tables.local(id, target)?).is_none() {
            self.attempt.movers.push(id);
        }
        Ok(())
    }

    /// Lets each partner pick a move. `None` if one has none; otherwise the action that propagates, if any.
    fn join(
        &mut self,
        action: ActionId,
        partners: &[ComponentId],
        chooser: &mut impl Chooser,
    ) -> Result<Option<Option<ActionId>>, ModelError> {
        let mut then = None;
        for &id in partners {
            let local = self.attempt.next[id.index()].as_ref().unwrap_or(&self.present[id.index()]).clone();
            let moves @ [_, ..] = local.moves()?.with(action) else { return Ok(None) };
            let chosen = chooser.choose(moves);
            self.propose(id, &chosen.target)?;
            then = chosen.then;
        }
        Ok(Some(then))
    }

    /// Works out a transition through a channel, and whether it is allowed.
    fn try_channel(&mut self, channel: usize, chooser: &mut impl Chooser) -> Result<bool, Halt> {
        let (model, Attempt { next, movers, actions }) = (self.model, &mut self.attempt);
        movers.drain(..).for_each(|id| next[id.index()] = None);
        actions.clear();
        if let Some(local) = self.present.get(channel).cloned() {
            let chosen = chooser.choose(local.moves()?.alone());
            self.attempt.actions.push(chosen.action);
            self.propose(channel.into(), &chosen.target)?;
            return Ok(self.sections_allow());
        }
        let first = self.shared[channel - self.present.len()];
        self.join(first, &model.action(first).senders, chooser)?;
        let mut link = Some(first);
        while let Some(action) = link {
            self.attempt.actions.push(action);
            if !model.action(action).shared {
                break;
            }
            if self.attempt.actions.len() > MAX_LINKS {
                let name = model.action_names.text(first);
                let message = format!("a chain that `{name}` started had not ended after {MAX_LINKS} links");
                return Err(Halt::Because(Kind::EndlessChain.because(message).into()));
            }
            let Some(then) = self.join(action, &model.action(action).receivers, chooser)? else { return Ok(false) };
            link = then;
        }
        Ok(self.sections_allow())
    }

    fn sections_allow(&self) -> bool {
        let Attempt { next, movers, .. } = &self.attempt;
        let mover = |&component: &ComponentId| {
            let before = &self.present[component.index()].sections;
            Mover { component, before, after: next[component.index()].as_ref().map_or(before, |own| &own.sections) }
        };
        self.holders.is_empty() || sections_allow(self.model, movers.iter().map(mover), |section| self.holders[section])
    }

    /// Whether every attempt is certain to be refused.
    fn is_stuck(&mut self) -> bool {
        let mut ways = EveryWay::default();
        for channel in 0..self.channels.weights().len() {
            let mut has_more = self.channels.weights()[channel] > 0.0;
            while has_more {
                if ways.choices_made > MAX_LINKS || !matches!(self.try_channel(channel, &mut ways), Ok(false)) {
                    return false;
                }
                has_more = ways.advance();
            }
        }
        true
    }
}

impl Simulator for Processes<'_> {
    fn rate(&self) -> f64 {
        self.channels.total()
    }

    fn step(&mut self, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt> {
        if !self.try_channel(self.channels.draw(rng), rng)? {
            self.refusals += 1;
            return if self.refusals == SUSPICIOUS_REFUSALS && self.is_stuck() { Err(Halt::Deadlock) } else { Ok(()) };
        }
        self.refusals = 0;
        self.attempt.actions.iter().for_each(|action| tally.count(self.occurrences[action.index()]));
        while let Some(id) = self.attempt.movers.pop() {
            if let Some(next) = self.attempt.next[id.index()].take() {
                let before = std::mem::replace(&mut self.present[id.index()], next);
                self.enter(id, Some(&before), tally)?;
            }
        }
        self.measures.refresh(tally);
        Ok(())
    }

    fn state(&self) -> String {
        abridged(self.present.iter().map(|own| self.model.show_term(&own.state)), " with ")
    }

    fn estimates(&self, record: &Record) -> Estimates {
        let model = self.model;
        let occurrences = |action: ActionId| record.totals(self.occurrences[action.index()]);
        let component =
            |(id, own): (ComponentId, &Observer)| (model.component(id).name.clone(), own.estimates(model, id, record));
        let throughput = |action| {
            let name = model.action_names.text(action);
            (name.into(), record.mean(occurrences(action), format_args!("throughput({name})")))
        };
        Estimates {
            measures: self.measures.estimates(record, &|action| Some(occurrences(action))),
            throughputs: model.action_ids().map(throughput).collect(),
            components: model.component_ids().zip(&self.observers).map(component).collect(),
            ..Estimates::default()
        }
    }
}
