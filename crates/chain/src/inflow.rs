//! The flow into one joint state, found by running the transitions backwards, for chains too large to list.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use prodform_model::ActionId;
use prodform_numeric::Wide;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use crate::Obstacle;
use crate::balance::Claim;
use crate::dynamics::Changes;
use crate::endless::{MAX_LINKS, too_many_links};
use crate::joint::{Base, Joint, changed};
use crate::local::LocalMove;

/// Shared among the components: how many local states samples are drawn from.
const SAMPLED_LOCAL_STATES: usize = 100_000;
const MAX_LOCAL_STATES: usize = 500_000;
const NEGLIGIBLE: f64 = 1e-17;

/// The part of a component whose moves have been turned round, growing outwards from zero.
#[derive(Default)]
struct Window {
    /// For each state, the moves into it; their `target` is the state that they come from.
    incoming: Vec<Vec<LocalMove>>,
    weights: Vec<Wide>,
    frontier: BinaryHeap<Reverse<(u64, u32)>>,
    expanded: usize,
    /// The furthest that a move has gone towards zero.
    longest_fall: u64,
    candidates: Vec<u32>,
}

pub struct Inflow<'a> {
    pub joint: Joint<'a>,
    claim: &'a dyn Claim,
    windows: Vec<Window>,
    pub work: usize,
}

/// Partly reversed transitions, each with its rate so far times the weight of its source relative to its target.
type Origins = Vec<(Changes, f64)>;

impl<'a> Inflow<'a> {
    pub fn new(joint: Joint<'a>, claim: &'a dyn Claim) -> Result<Self, Obstacle> {
        let count = joint.tables.len();
        let wanted = (SAMPLED_LOCAL_STATES / count).clamp(3, 2_000);
        let mut inflow = Self { joint, claim, windows: (0..count).map(|_| Window::default()).collect(), work: 0 };
        for position in 0..count {
            inflow.enlist_new_states(position);
            while inflow.windows[position].candidates.len() < wanted {
                let Some(local) = inflow.expand(position)? else { break };
                let (window, table) = (&mut inflow.windows[position], &inflow.joint.tables[position]);
                let is_claimed = claim.covers(table.component, &table.states()[local as usize]);
                if is_claimed && window.weights[local as usize].ln().is_finite() {
                    window.candidates.push(local);
                } else if window.expanded > 10 * wanted + 1_000 {
                    break;
                }
            }
        }
        Ok(inflow)
    }

    /// A state that the claim allows. Rare local states are drawn far more often than their probability.
    pub fn sample(&self, rng: &mut fastrand::Rng) -> Vec<u32> {
        let mut locals = vec![0; self.windows.len()];
        let mut order: Vec<usize> = (0..locals.len()).collect();
        rng.shuffle(&mut order);
        let (mut taken_sections, mut taken_exclusive) = (Vec::new(), false);
        for position in order {
            let (table, candidates) = (&self.joint.tables[position], &self.windows[position].candidates);
            let exclusive = |local: u32| self.claim.is_exclusive(table.component, &table.states()[local as usize]);
            let first = ((candidates.len() + 1) as f64).powf(rng.f64().powi(2)) as usize - 1;
            let mut options = candidates.iter().cycle().skip(first).take(candidates.len()).copied();
            let is_free = |&local: &u32| {
                let clashes = table.sections[local as usize].iter().any(|section| taken_sections.contains(section));
                !(clashes || (taken_exclusive && exclusive(local)))
            };
            locals[position] = options.find(is_free).unwrap_or(0);
            taken_exclusive |= exclusive(locals[position]);
            taken_sections.extend(&table.sections[locals[position] as usize]);
        }
        locals
    }

    /// The total flow into a state, self-loops included, divided by the state's own weight.
    pub fn total(&mut self, locals: &[u32]) -> Result<f64, Obstacle> {
        let (model, base) = (self.joint.instance.model, self.joint.base(locals));
        let exclusive = (0..).zip(locals).filter(|&(position, &local)| self.is_exclusive(position, local)).count();
        let mut total = 0.0;
        for (position, &local) in (0..).zip(locals) {
            let mut origins = Origins::new();
            let component = self.joint.tables[position as usize].component;
            let mut shared = Vec::new();
            for step in self.incoming(position, local)? {
                let action = model.action(step.action);
                if !action.shared {
                    origins.push((smallvec![(position, step.target)], step.rate));
                } else if *action.receivers.first().unwrap_or(&action.senders[0]) == component {
                    shared.push(step.action);
                }
            }
            shared.sort_unstable();
            shared.dedup();
            shared.into_iter().try_for_each(|action| self.chains_ending_with(&base, action, &mut origins))?;
            for (from, flow) in origins {
                let gained = |&(p, l): &(u32, u32)| {
                    isize::from(self.is_exclusive(p, l)) - isize::from(self.is_exclusive(p, locals[p as usize]))
                };
                let claimed = exclusive as isize + from.iter().map(gained).sum::<isize>() <= 1;
                if claimed && self.joint.sections_allow(&base, &from, &Changes::new()) {
                    total += flow;
                }
            }
        }
        Ok(total)
    }

    fn is_exclusive(&self, position: u32, local: u32) -> bool {
        let table = &self.joint.tables[position as usize];
        self.claim.is_exclusive(table.component, &table.states()[local as usize])
    }

    fn chains_ending_with(&mut self, base: &Base, last: ActionId, origins: &mut Origins) -> Result<(), Obstacle> {
        let model = self.joint.instance.model;
        let ends = |step: &LocalMove| step.action == last && step.then.is_none_or(|then| !model.action(then).shared);
        let mut ended = vec![(Changes::new(), 1.0)];
        for &receiver in &model.action(last).receivers {
            ended = self.step_back(base, self.joint.position(receiver), ended, ends)?;
        }
        let negligible = NEGLIGIBLE * ended.iter().map(|(_, flow)| flow).sum::<f64>();
        let mut round: FxHashMap<(ActionId, Changes), f64> = FxHashMap::default();
        ended.into_iter().for_each(|(changes, flow)| *round.entry((last, changes)).or_default() += flow);
        let mut executed = 0;
        while !round.is_empty() {
            executed += round.len();
            if executed > MAX_LINKS {
                return Err(too_many_links(model, last));
            }
            for ((action, changes), flow) in std::mem::take(&mut round).into_iter().filter(|link| link.1 > negligible) {
                let senders = &model.action(action).senders;
                let first = self.joint.position(senders[0]);
                for step in self.incoming(first, base.local(&changes, first))? {
                    if step.then == Some(action) {
                        *round.entry((step.action, changed(&changes, first, step.target))).or_default() +=
                            flow * step.rate;
                    }
                }
                let mut started = vec![(changes, flow)];
                for &sender in senders {
                    started =
                        self.step_back(base, self.joint.position(sender), started, |step| step.action == action)?;
                }
                for (from, flow) in started {
                    let pace = if senders.len() > 1 { self.joint.pace(base, &from, action)? } else { 1.0 };
                    origins.push((from, flow * pace));
                }
            }
        }
        Ok(())
    }

    fn step_back(
        &mut self,
        base: &Base,
        position: u32,
        partial: Origins,
        wanted: impl Fn(&LocalMove) -> bool,
    ) -> Result<Origins, Obstacle> {
        let mut extended = Origins::new();
        for (changes, flow) in partial {
            let steps = self.incoming(position, base.local(&changes, position))?.into_iter().filter(&wanted);
            extended.extend(steps.map(|step| (changed(&changes, position, step.target), flow * step.rate)));
        }
        Ok(extended)
    }

    /// The moves into a local state, their rates multiplied by the weight of the source relative to that state.
    fn incoming(&mut self, position: u32, local: u32) -> Result<Vec<LocalMove>, Obstacle> {
        let (position, local) = (position as usize, local as usize);
        let distance = self.joint.tables[position].states()[local].distance_from_zero();
        loop {
            let window = &self.windows[position];
            let Some(&Reverse((next_distance, next))) = window.frontier.peek() else { break };
            let matters = (window.weights[next as usize] / window.weights[local]).to_f64() > NEGLIGIBLE;
            let reach = if matters { 2 * window.longest_fall + 1 } else { window.longest_fall.min(8) + 1 };
            if next_distance > distance.saturating_add(reach) || self.expand(position)?.is_none() {
                break;
            }
        }
        let window = &self.windows[position];
        self.work += window.incoming[local].len() + 1;
        let relative = |source: u32| (window.weights[source as usize] / window.weights[local]).to_f64();
        let steps =
            window.incoming[local].iter().map(|step| LocalMove { rate: step.rate * relative(step.target), ..*step });
        Ok(steps.filter(|step| step.rate > 0.0).collect())
    }

    /// Turns round the moves of the nearest state still to do, and returns that state.
    fn expand(&mut self, position: usize) -> Result<Option<u32>, Obstacle> {
        let window = &mut self.windows[position];
        let next = (window.expanded < MAX_LOCAL_STATES).then(|| window.frontier.pop()).flatten();
        let Some(Reverse((distance, source))) = next else { return Ok(None) };
        window.expanded += 1;
        let moves = self.joint.moves(position as u32, source)?;
        self.enlist_new_states(position);
        let (window, states) = (&mut self.windows[position], self.joint.tables[position].states());
        for step in moves.iter() {
            let fall = distance.saturating_sub(states[step.target as usize].distance_from_zero());
            window.longest_fall = window.longest_fall.max(fall);
            window.incoming[step.target as usize].push(LocalMove { target: source, ..*step });
        }
        Ok(Some(source))
    }

    fn enlist_new_states(&mut self, position: usize) {
        let (window, table) = (&mut self.windows[position], &self.joint.tables[position]);
        for (local, state) in table.states().iter().enumerate().skip(window.weights.len()) {
            window.weights.push(self.claim.weight(table.component, state));
            window.incoming.push(Vec::new());
            window.frontier.push(Reverse((state.distance_from_zero(), local as u32)));
        }
    }
}
