//! The extended theorem (ERCAT), for actions that are not always enabled or do not enter every state.
//!
//! Let the sender of `a` be in a state that `a` leaves at rate `out` and enters at reversed rate `in`. Let `open` be
//! 1 if the receiver's state accepts `a`, and `back` the reversed rate of `a` into it, per unit of `x_a`. Global
//! balance at a joint state, less the balance of each component in isolation, is then
//!
//! ```text
//! sum over a of  (in - x_a)(back - 1) + (out - x_a)(1 - open)  =  0.
//! ```
//!
//! Under RCAT's conditions every term vanishes. The formula does not need `in` to be constant, so it also covers
//! what giving each transition an action type of its own would. Each term involves two components, so the sum
//! vanishes everywhere if it does when at most two components leave a reference state, and only classes of states
//! with different values need be tried.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use prodform_model::ActionId;

use super::conditions::Requirement;
use super::system::System;
use crate::component::{Driven, Region};
use crate::scalar::Scalar;

pub const COMPLAINT: &str = "the extended balance condition fails around";
const MAX_CLASSES: usize = 1_000;
const MAX_BLOCKING_PATTERNS: usize = 4_096;

/// What one class of states contributes: `[in, out]` for each output, then `[back, open]` for each input.
struct Profile<S> {
    region: Region,
    ports: Vec<[S; 2]>,
}

pub struct Extended<'s, 'c, 'a, S: Scalar> {
    pub system: &'s System<'a, S>,
    pub driven: &'s [&'s Driven<'c, 'a, S>],
    /// By action.
    pub rates: &'s [S],
    /// By action: what its rate equation says that the rate equals.
    pub equations: &'s [S],
    pub same: &'s dyn Fn(&S, &S) -> bool,
    /// Renames the level variable, so that two components' levels are not taken for one.
    pub rename: &'s dyn Fn(&S) -> S,
}

type Profiles<S> = BTreeMap<usize, Rc<[Profile<S>]>>;

/// A sender, its classes, and each set of its ports that can be denied together.
type Denials<S> = (usize, Rc<[Profile<S>]>, Vec<Vec<usize>>);

impl<S: Scalar> Extended<'_, '_, '_, S> {
    /// What must hold, given the actions that fail RCAT's conditions. `None` if the theorem does not apply.
    /// There can be millions of requirements, so they are worked out only as they are asked for.
    pub fn requirements(&self, irregular: &BTreeSet<ActionId>) -> Option<impl Iterator<Item = Requirement<S>>> {
        let setting = &self.system.setting;
        let mut profiles = Profiles::new();
        for &action in irregular {
            for component in setting.receivers(action).chain([setting.sender(action)]) {
                if let std::collections::btree_map::Entry::Vacant(entry) = profiles.entry(component) {
                    entry.insert(self.profiles(component, irregular)?.into());
                }
            }
        }
        let (pairwise, broadcast): (Vec<_>, Vec<_>) =
            irregular.iter().partition(|&&a| setting.receivers(a).count() == 1);
        let denials = self.denials(&profiles, &broadcast)?;
        let of_senders = denials.into_iter().flat_map(|(sender, classes, patterns)| {
            (0..classes.len() * patterns.len()).map(move |at| {
                let (class, pattern) = (&classes[at / patterns.len()], &patterns[at % patterns.len()]);
                let sides = pattern.iter().fold([S::zero(), S::zero()], |sum, &port| plus(&sum, &class.ports[port]));
                Requirement { sides, places: vec![(sender, class.region.clone())] }
            })
        });
        Some(self.pairwise(profiles, pairwise).chain(of_senders))
    }

    fn profiles(&self, component: usize, irregular: &BTreeSet<ActionId>) -> Option<Vec<Profile<S>>> {
        let (driven, diagram) = (self.driven[component], self.driven[component].diagram());
        let actions: Vec<_> =
            diagram.outputs.iter().chain(&diagram.inputs).map(|action| irregular.contains(action)).collect();
        let is_chained = |label: crate::component::Label| {
            label.input().zip(label.output()).is_some_and(|(i, o)| actions[o] || actions[diagram.outputs.len() + i])
        };
        if diagram.transitions.iter().any(|transition| is_chained(transition.label)) {
            return None;
        }
        let mut classes: Vec<Profile<S>> = Vec::new();
        driven.visit(&mut |around| {
            let mut ports = vec![[S::zero(), S::zero()]; actions.len()];
            for (side, flow) in around.incoming.iter().map(|f| (0, f)).chain(around.outgoing.iter().map(|f| (1, f))) {
                let label = flow.transition.label;
                let received =
                    label.input().map(|i| (diagram.outputs.len() + i, flow.rate.clone() / driven.inputs[i].clone()));
                for (port, rate) in label.output().map(|o| (o, flow.rate.clone())).into_iter().chain(received) {
                    ports[port][side] = if actions[port] { ports[port][side].clone() + rate } else { S::zero() };
                }
            }
            let alike = |class: &Profile<S>| {
                class.ports.iter().flatten().zip(ports.iter().flatten()).all(|(a, b)| (self.same)(a, b))
            };
            if classes.len() <= MAX_CLASSES && !classes.iter().any(alike) {
                classes.push(Profile { region: around.region.clone(), ports });
            }
        });
        (classes.len() <= MAX_CLASSES).then_some(classes)
    }

    fn port(&self, component: usize, action: ActionId) -> usize {
        let diagram = self.driven[component].diagram();
        let as_input = || diagram.outputs.len() + diagram.inputs.partition_point(|&input| input < action);
        diagram.outputs.binary_search(&action).unwrap_or_else(|_| as_input())
    }

    /// The sum at the reference state, with one component away from it, and with two.
    fn pairwise(&self, profiles: Profiles<S>, actions: Vec<ActionId>) -> impl Iterator<Item = Requirement<S>> {
        let setting = &self.system.setting;
        let mut pairs: BTreeMap<[usize; 2], Vec<ActionId>> = BTreeMap::new();
        for action in actions {
            let sender = setting.sender(action);
            setting
                .receivers(action)
                .for_each(|other| pairs.entry([sender.min(other), sender.max(other)]).or_default().push(action));
        }
        let place = |component: usize, class: usize| (component, profiles[&component][class].region.clone());
        let mut singles: BTreeMap<(usize, usize), [S; 2]> = BTreeMap::new();
        let mut reference = Requirement { sides: [S::zero(), S::zero()], places: Vec::new() };
        let mut doubles = Vec::new();
        for (pair @ [first, second], actions) in pairs {
            let classes = pair.map(|component| profiles[&component].clone());
            let terms = |s: usize, t: usize| self.terms(&actions, pair, [&classes[0][s], &classes[1][t]], false);
            let origin = terms(0, 0);
            reference.sides = plus(&reference.sides, &origin);
            reference.places.extend([place(first, 0), place(second, 0)]);
            let along_first: Vec<_> = (0..classes[0].len()).map(|s| minus(&terms(s, 0), &origin)).collect();
            let along_second: Vec<_> = (0..classes[1].len()).map(|t| minus(&terms(0, t), &origin)).collect();
            for (component, changes) in [(first, &along_first), (second, &along_second)] {
                for (class, change) in changes.iter().enumerate().skip(1) {
                    singles
                        .entry((component, class))
                        .and_modify(|sum| *sum = plus(sum, change))
                        .or_insert(change.clone());
                }
            }
            let [rows, columns] = [along_first.len(), along_second.len()];
            doubles.push((1..rows).flat_map(move |s| (1..columns).map(move |t| (s, t))).map(move |(s, t)| {
                let separately = plus(&plus(&along_first[s], &along_second[t].each_ref().map(self.rename)), &origin);
                let (here, there) = (&classes[0][s], &classes[1][t]);
                Requirement {
                    sides: minus(&self.terms(&actions, pair, [here, there], true), &separately),
                    places: vec![(first, here.region.clone()), (second, there.region.clone())],
                }
            }));
        }
        let single = |((component, class), sides)| Requirement { sides, places: vec![place(component, class)] };
        let singles: Vec<_> = singles.into_iter().map(single).collect();
        (!doubles.is_empty()).then_some(reference).into_iter().chain(singles).chain(doubles.into_iter().flatten())
    }

    /// The positive and the negative part of the sum over the actions between two components.
    fn terms(&self, actions: &[ActionId], components: [usize; 2], classes: [&Profile<S>; 2], renamed: bool) -> [S; 2] {
        actions.iter().fold([S::zero(), S::zero()], |sum, &action| {
            let values = |side: usize| {
                let port = &classes[side].ports[self.port(components[side], action)];
                if side == 1 && renamed { port.each_ref().map(self.rename) } else { port.clone() }
            };
            let sender = usize::from(self.system.setting.sender(action) == components[1]);
            let ([into, out], [back, open]) = (values(sender), values(1 - sender));
            let slot = self.system.setting.layout.slot(action);
            let x = self.rates[slot].clone();
            let into = if (self.same)(&into, &self.equations[slot]) { x.clone() } else { into };
            let gains = into.clone() * back.clone() + out.clone() + x.clone() * open.clone();
            plus(&sum, &[gains, out * open + into + x * back])
        })
    }

    /// Where several partners can forbid an action, whatever set of its actions a sender is denied must carry as much
    /// flow into each of its states as out.
    fn denials(&self, profiles: &Profiles<S>, actions: &[ActionId]) -> Option<Vec<Denials<S>>> {
        let setting = &self.system.setting;
        let mut by_sender: BTreeMap<usize, BTreeMap<usize, Vec<ActionId>>> = BTreeMap::new();
        for &action in actions {
            let guards = by_sender.entry(setting.sender(action)).or_default();
            setting.receivers(action).for_each(|guard| guards.entry(guard).or_default().push(action));
        }
        let mut denials = Vec::new();
        for (sender, guards) in by_sender {
            let mut patterns = BTreeSet::from([BTreeSet::new()]);
            for (guard, actions) in guards {
                let denied = |class: &Profile<S>| -> BTreeSet<ActionId> {
                    actions
                        .iter()
                        .copied()
                        .filter(|&action| class.ports[self.port(guard, action)][1].is_zero())
                        .collect()
                };
                let own: BTreeSet<_> = profiles[&guard].iter().map(denied).collect();
                patterns = patterns.iter().flat_map(|pattern| own.iter().map(move |more| pattern | more)).collect();
                (patterns.len() <= MAX_BLOCKING_PATTERNS).then_some(())?;
            }
            let ports =
                |pattern: &BTreeSet<ActionId>| pattern.iter().map(|&action| self.port(sender, action)).collect();
            denials.push((sender, profiles[&sender].clone(), patterns.iter().map(ports).collect()));
        }
        Some(denials)
    }
}

fn plus<S: Scalar>(a: &[S; 2], b: &[S; 2]) -> [S; 2] {
    [0, 1].map(|side| a[side].clone() + b[side].clone())
}

/// Subtracts by crossing the sides, so that floats never cancel.
fn minus<S: Scalar>(a: &[S; 2], b: &[S; 2]) -> [S; 2] {
    [0, 1].map(|side| a[side].clone() + b[1 - side].clone())
}
