//! Lumping by strong equivalence.
//!
//! Two states are equivalent if, for every action, they have the same total rate into every class. The equivalence is
//! a congruence, so each component can be minimised before it is composed.

use std::collections::BTreeMap;

use prodform_model::{Model, ProcessId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::system::{Component, Local, Offer, Rate, System, populations_in};

/// When equivalent states of a component are merged. The copies in an array are always only counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lumping {
    /// Where the chain is large without it.
    Auto,
    Always,
    Never,
}

/// The processes whose populations the named measures use.
pub(crate) fn measured(model: &Model) -> FxHashSet<ProcessId> {
    model.measures.iter().flat_map(|own| populations_in(model, own.value)).map(|own| own.1).collect()
}

impl System {
    /// `None` if no two states are equivalent. States that a rate or a measure tells apart are kept apart.
    pub(crate) fn minimised(&self, model: &Model, measured: &FxHashSet<ProcessId>) -> Option<Self> {
        let watched: FxHashSet<_> = self.components.iter().flat_map(|own| own.watched(model)).collect();
        let is_watched = |process: &ProcessId| watched.contains(process) || measured.contains(process);
        let components: Vec<_> = self
            .components
            .iter()
            .map(|own| Component { states: quotient(&own.states, &classes(&own.states, &is_watched)), ..own.clone() })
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
fn classes(states: &[Local], is_watched: &dyn Fn(&ProcessId) -> bool) -> Vec<usize> {
    let mut kinds = FxHashMap::default();
    let mut kind = |state: &Local| {
        let (seen, fresh) = (state.census.iter().filter(|own| is_watched(&own.0)), kinds.len());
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
