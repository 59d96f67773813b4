//! Where the copies of each component are, and what they can do there.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use prodform_model::{ActionId, Instance, ModelError, ProcessId};
use prodform_pepa::{Functions, Offer, Rate, System, Way};
use rustc_hash::FxHashMap;

use super::paces::{Operator, Pace, Paces};
use crate::run::Halt;
use crate::tree::draw_listed;

/// The most copies in one state that each pick a target in one activity.
const MAX_CHOOSERS: u32 = 10_000;

/// Some copies of a component that change their state.
#[derive(Clone, Copy)]
pub struct Shift {
    pub component: usize,
    pub from: usize,
    pub to: usize,
    pub copies: u32,
}

/// Offers of one state, each with the sum of the rates up to and including its own.
type Choice<'a> = Vec<(f64, &'a Offer)>;

/// What a leaf of the tree stands for.
enum Source<'a> {
    /// An offer that any one of the copies in a state can take.
    Single { component: usize, local: usize, offer: &'a Offer },
    /// An action that all the copies take together, with the offers of each state that has any.
    Joint { component: usize, choices: FxHashMap<usize, Choice<'a>> },
}

pub struct Activities<'a> {
    instance: &'a Instance<'a>,
    system: &'a System,
    /// By component and state, as is the next.
    pub copies: Vec<Vec<u32>>,
    /// The leaves that depend on those copies.
    leaves_at: Vec<Vec<Vec<usize>>>,
    /// By component, the states that have copies. Kept only where the copies act together.
    occupied: Vec<Option<BTreeSet<usize>>>,
    /// By process, as is the next.
    pub populations: Vec<f64>,
    /// The leaves whose rates depend on that population.
    readers: Vec<Vec<usize>>,
    functions: Functions<'a>,
    sources: Vec<Source<'a>>,
    paces: Paces,
    /// The leaves whose paces are out of date, and for each leaf whether it is one of them.
    stale: Vec<usize>,
    is_stale: Vec<bool>,
    drawn: Vec<usize>,
}

impl<'a> Activities<'a> {
    pub fn new(instance: &'a Instance<'a>, system: &'a System) -> Result<Self, ModelError> {
        let (components, processes) = (&system.components, instance.model.process_names.count());
        let mut all = Self {
            instance,
            system,
            copies: components.iter().map(|own| vec![0; own.states.len()]).collect(),
            leaves_at: components.iter().map(|own| vec![Vec::new(); own.states.len()]).collect(),
            occupied: vec![None; components.len()],
            populations: vec![0.0; processes],
            readers: vec![Vec::new(); processes],
            functions: Functions::new(instance),
            sources: Vec::new(),
            paces: Paces::default(),
            stale: Vec::new(),
            is_stale: Vec::new(),
            drawn: Vec::new(),
        };
        let mut nodes = FxHashMap::default();
        (0..components.len()).for_each(|component| all.add_leaves(component, &mut nodes));
        let channels = system.channels.iter().enumerate();
        let roots: Vec<_> = channels.map(|(at, own)| all.add_way(at, &own.way, &nodes)).collect();
        if !roots.is_empty() {
            all.paces.join(Operator::Either, &roots);
        }
        components.iter().enumerate().for_each(|(at, own)| all.add_copies(at, 0, own.copies.into()));
        all.refresh()?;
        Ok(all)
    }

    /// Notes their nodes by channel and component.
    fn add_leaves(&mut self, component: usize, nodes: &mut FxHashMap<(usize, usize), Vec<u32>>) {
        let (own, mut joint) = (&self.system.components[component], BTreeMap::<_, FxHashMap<_, Choice>>::new());
        let mut add = |all: &mut Self, channel, source| {
            nodes.entry((channel, component)).or_default().push(all.paces.add_leaf());
            all.sources.push(source);
            all.is_stale.push(false);
        };
        for (local, offer) in
            own.states.iter().enumerate().flat_map(|(at, own)| own.offers.iter().map(move |own| (at, own)))
        {
            let leaf = self.sources.len();
            match offer.rate {
                Rate::Fixed(rate, _) if own.shares_within(offer.action) => {
                    let choice = joint.entry(offer.channel).or_default().entry(local).or_default();
                    choice.push((choice.last().map_or(0.0, |own| own.0) + rate, offer));
                    continue;
                }
                Rate::Fixed(..) => {}
                Rate::Functional(expr) => {
                    self.functions.arguments(expr).iter().for_each(|own| self.readers[own.1.index()].push(leaf));
                }
            }
            self.leaves_at[component][local].push(leaf);
            add(self, offer.channel, Source::Single { component, local, offer });
        }
        self.occupied[component] = (!joint.is_empty()).then(BTreeSet::new);
        for (channel, choices) in joint {
            choices.keys().for_each(|&local| self.leaves_at[component][local].push(self.sources.len()));
            add(self, channel, Source::Joint { component, choices });
        }
    }

    fn add_way(&mut self, channel: usize, way: &Way, nodes: &FxHashMap<(usize, usize), Vec<u32>>) -> u32 {
        let (operator, ways) = match way {
            Way::Own(component) => return self.paces.join(Operator::Either, &nodes[&(channel, *component)]),
            Way::Either(ways) => (Operator::Either, ways),
            Way::Together(ways) => (Operator::Together, ways),
        };
        let operands: Vec<_> = ways.iter().map(|way| self.add_way(channel, way, nodes)).collect();
        self.paces.join(operator, &operands)
    }

    /// The total rate of what can happen.
    pub fn rate(&self) -> f64 {
        self.paces.whole().active
    }

    /// Picks what happens next: lists who moves, and returns the action as it is seen from outside.
    pub fn draw(&mut self, rng: &mut Rng, shifts: &mut Vec<Shift>) -> Result<ActionId, Halt> {
        self.paces.draw(rng, &mut self.drawn);
        let mut channel = 0;
        for leaf in self.drawn.drain(..) {
            let (component, choices) = match &self.sources[leaf] {
                &Source::Single { component, local, offer } => {
                    shifts.push(Shift { component, from: local, to: offer.target as usize, copies: 1 });
                    channel = offer.channel;
                    continue;
                }
                Source::Joint { component, choices } => (*component, choices),
            };
            for &from in self.occupied[component].iter().flatten() {
                let (choice, all) = (&choices[&from], self.copies[component][from]);
                let copies = if choice.iter().all(|own| own.1.target == choice[0].1.target) { all } else { 1 };
                if all / copies > MAX_CHOOSERS {
                    let name = &self.system.components[component].name;
                    return Err(Halt::Full(format!("more than {MAX_CHOOSERS} copies of {name} choose at once")));
                }
                let target = |_| draw_listed(choice, |own| own.0, rng).1.target as usize;
                shifts.extend((0..all / copies).map(target).map(|to| Shift { component, from, to, copies }));
                channel = choice[0].1.channel;
            }
        }
        Ok(self.system.channels[channel].label)
    }

    pub fn apply(&mut self, shifts: &[Shift]) -> Result<(), ModelError> {
        for &Shift { component, from, to, copies } in shifts.iter().filter(|own| own.from != own.to) {
            self.add_copies(component, from, -i64::from(copies));
            self.add_copies(component, to, copies.into());
        }
        self.refresh()
    }

    fn add_copies(&mut self, component: usize, local: usize, change: i64) {
        let copies = &mut self.copies[component][local];
        *copies = (i64::from(*copies) + change) as u32;
        if let Some(occupied) = &mut self.occupied[component] {
            _ = if *copies > 0 { occupied.insert(local) } else { occupied.remove(&local) };
        }
        let mut mark = |leaves: &[usize]| {
            self.stale.extend(leaves.iter().filter(|&&leaf| !std::mem::replace(&mut self.is_stale[leaf], true)));
        };
        mark(&self.leaves_at[component][local]);
        for &(process, held) in &self.system.components[component].states[local].census {
            self.populations[process.index()] += held * change as f64;
            mark(&self.readers[process.index()]);
        }
    }

    fn refresh(&mut self) -> Result<(), ModelError> {
        while let Some(leaf) = self.stale.pop() {
            let pace = self.pace(leaf)?;
            self.paces.set(leaf, pace);
            self.is_stale[leaf] = false;
        }
        let Some(offer) = self.paces.culprit().and_then(|leaf| self.passive_offer(leaf)) else { return Ok(()) };
        let model = self.instance.model;
        Err(if self.paces.whole().is_mixed { offer.mixed(model) } else { offer.unpartnered(model) })
    }

    fn pace(&mut self, leaf: usize) -> Result<Pace, ModelError> {
        match &self.sources[leaf] {
            &Source::Single { component, local, offer } => {
                let (copies, population) =
                    (self.copies[component][local], |own: ProcessId| self.populations[own.index()]);
                let rate = match offer.rate {
                    _ if copies == 0 => 0.0,
                    Rate::Fixed(rate, _) => rate,
                    Rate::Functional(expr) => self.functions.rate(expr, offer.span, population)?,
                };
                Ok(Pace::new(rate * f64::from(copies), offer.passive))
            }
            Source::Joint { component, choices } => {
                let own = |&(_, offer): &(f64, &Offer)| Pace::new(offer.fixed_rate(), offer.passive);
                let of_state = |local| Some(choices.get(local)?.iter().map(own).fold(Pace::default(), Pace::either));
                let mut occupied = self.occupied[*component].iter().flatten().peekable();
                let start = if occupied.peek().is_some() { Pace::READY } else { Pace::default() };
                Ok(occupied.try_fold(start, |all, local| Some(all.together(of_state(local)?))).unwrap_or_default())
            }
        }
    }

    fn passive_offer(&self, leaf: usize) -> Option<&'a Offer> {
        match &self.sources[leaf] {
            Source::Single { offer, .. } => Some(offer),
            Source::Joint { component, choices } => {
                let present = self.occupied[*component].iter().flatten().filter_map(|local| choices.get(local));
                present.flatten().map(|own| own.1).find(|offer| offer.passive)
            }
        }
    }
}
