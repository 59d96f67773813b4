//! Lumping by strong equivalence, and the sizes that it saves.
//!
//! Two states are equivalent if, for every action, they have the same total rate into every class. The equivalence is
//! a congruence, so each component can be minimised before it is composed.

use std::collections::BTreeMap;

use prodform_chain::{Obstacle, visit_reachable};
use prodform_model::{Instance, Model, ModelError, ProcessId, State};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::semantics::Semantics;
use crate::system::{Component, Local, Offer, Rate, System, counts, populations_in};

/// When equivalent states of a component are merged. The copies in an array are always only counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lumping {
    /// Where the chain is large without it.
    Auto,
    Always,
    Never,
}

/// The numbers of reachable states, as far as they are known.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sizes {
    /// With every copy in an array told apart.
    pub expanded: Option<f64>,
    pub counted: Option<f64>,
    pub minimised: Option<f64>,
}

impl Sizes {
    /// Of two independent parts together.
    pub(crate) fn times(self, other: Self) -> Self {
        let both = |size: fn(Self) -> Option<f64>| Some(size(self)? * size(other)?);
        Self {
            expanded: both(|own| own.expanded),
            counted: both(|own| own.counted),
            minimised: both(|own| own.minimised),
        }
    }
}

/// In how many ways `chosen` things can be taken from `all`.
fn binomial(all: f64, chosen: f64) -> f64 {
    let steps = (1..=chosen.min(all - chosen).min(1100.0) as u32).map(f64::from);
    steps.fold(1.0, |ways, step| ways * (all - step + 1.0) / step).round()
}

/// How many states a counted one stands for.
pub(crate) fn multiplicity(component: &Component, state: &State) -> f64 {
    let (mut placed, mut ways) = (0.0, 1.0);
    for (local, count) in counts(state) {
        placed += f64::from(count);
        ways *= binomial(placed, count.into()) * component.states[local].multiplicity.powf(count.into());
    }
    ways
}

impl System {
    /// The numbers of counted and of expanded states of `copies` such systems. The obstacle is mostly that one has over `limit` states.
    pub(crate) fn census(
        &self,
        instance: &Instance,
        copies: u32,
        limit: usize,
    ) -> Result<Result<(f64, f64), Obstacle>, ModelError> {
        let (mut counted, mut expanded) = (0.0, 0.0);
        let outcome = visit_reachable(&mut Semantics::new(instance, self), limit, &mut |dynamics, locals| {
            let own = self.components.iter().zip(locals).enumerate();
            expanded += own
                .map(|(at, (own, &local))| multiplicity(own, &dynamics.local_states(at)[local as usize]))
                .product::<f64>();
            counted += 1.0;
        });
        match outcome {
            Ok(()) => {
                Ok(Ok((binomial(counted - 1.0 + f64::from(copies), copies.into()), f64::powf(expanded, copies.into()))))
            }
            Err(Obstacle::Model(error)) => Err(error),
            Err(obstacle) => Ok(Err(obstacle)),
        }
    }

    /// `None` if no two states are equivalent. States that a rate or a measure tells apart are kept apart.
    pub(crate) fn minimised(&self, model: &Model) -> Option<Self> {
        let measured = model.measures.iter().flat_map(|own| populations_in(model, own.value)).map(|own| own.1);
        let watched: FxHashSet<_> = self.components.iter().flat_map(|own| own.watched(model)).chain(measured).collect();
        let components: Vec<_> = self
            .components
            .iter()
            .map(|own| Component { states: quotient(&own.states, &classes(&own.states, &watched)), ..own.clone() })
            .collect();
        let is_smaller = components.iter().zip(&self.components).any(|(new, old)| new.states.len() < old.states.len());
        is_smaller.then(|| Self { components, channels: self.channels.clone() })
    }
}

/// For each action and class, the total rate into it, to 13 digits so that the order of adding does not matter.
fn signature(state: &Local, class_of: &[usize]) -> Vec<((usize, bool, usize, usize), u64)> {
    let mut totals = BTreeMap::new();
    for offer in &state.offers {
        // A function is told by its place, and counted.
        let (function, value) = match offer.rate {
            Rate::Fixed(value, _) => (0, value),
            Rate::Functional(_) => (offer.span.end as usize, 1.0),
        };
        *totals.entry((offer.channel, offer.passive, function, class_of[offer.target as usize])).or_insert(0.0) +=
            value;
    }
    totals.into_iter().map(|(key, total): (_, f64)| (key, (total.to_bits() + 0x9D) >> 8)).collect()
}

/// Refines until the classes are stable. Only a state with a successor that has changed class is looked at again.
fn classes(states: &[Local], watched: &FxHashSet<ProcessId>) -> Vec<usize> {
    let mut kinds = FxHashMap::default();
    let mut kind = |state: &Local| {
        let (seen, fresh) = (state.census.iter().filter(|own| watched.contains(&own.0)), kinds.len());
        *kinds.entry(Vec::from_iter(seen.map(|own| (own.0, own.1.to_bits())))).or_insert(fresh)
    };
    let mut class_of: Vec<usize> = states.iter().map(&mut kind).collect();
    let (mut sizes, mut sources) = (vec![0; kinds.len()], vec![Vec::new(); states.len()]);
    for (at, state) in states.iter().enumerate() {
        sizes[class_of[at]] += 1;
        state.offers.iter().for_each(|offer| sources[offer.target as usize].push(at));
    }
    let mut unsettled: Vec<usize> = (0..states.len()).collect();
    while !unsettled.is_empty() {
        let mut groups: BTreeMap<usize, BTreeMap<_, Vec<usize>>> = BTreeMap::new();
        for at in unsettled.drain(..) {
            groups.entry(class_of[at]).or_default().entry(signature(&states[at], &class_of)).or_default().push(at);
        }
        for (class, groups) in groups {
            let mut groups: Vec<_> = groups.into_values().collect();
            groups.sort_by_key(Vec::len);
            // The settled members keep the class. If there are none, the largest group does.
            if groups.iter().map(Vec::len).sum::<usize>() == sizes[class] {
                groups.pop();
            }
            for group in groups {
                sizes[class] -= group.len();
                sizes.push(group.len());
                group.iter().for_each(|&at| class_of[at] = sizes.len() - 1);
                unsettled.extend(group.iter().flat_map(|&at| &sources[at]));
            }
        }
        unsettled.sort_unstable();
        unsettled.dedup();
    }
    class_of
}

fn quotient(states: &[Local], class_of: &[usize]) -> Vec<Local> {
    let (mut numbers, mut members) = (FxHashMap::default(), Vec::<Vec<&Local>>::new());
    for (state, class) in states.iter().zip(class_of) {
        let number = *numbers.entry(class).or_insert(members.len());
        members.resize(members.len().max(number + 1), Vec::new());
        members[number].push(state);
    }
    let merged = |members: &Vec<&Local>| {
        let (first, labels) = (members[0], Vec::from_iter(members.iter().take(8).map(|own| &*own.label)));
        let census: Vec<_> =
            first.census.iter().copied().filter(|held| members.iter().all(|own| own.census.contains(held))).collect();
        Local {
            label: labels.join(" | ") + if members.len() > 8 { " | ..." } else { "" },
            merged: members
                .iter()
                .flat_map(|own| &own.census)
                .filter(|held| !census.contains(held))
                .map(|held| held.0)
                .collect(),
            census,
            multiplicity: 1.0,
            offers: first
                .offers
                .iter()
                .map(|own| Offer { target: numbers[&class_of[own.target as usize]] as u32, ..*own })
                .collect(),
        }
    };
    members.iter().map(merged).collect()
}
