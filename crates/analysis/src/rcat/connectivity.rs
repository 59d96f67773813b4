//! Proves that every combination of the components' states is reachable, so that factors are marginals.
//!
//! A balanced measure leaves no state transient, so moves may be followed in either direction. Call a component
//! *free* if it can be taken between any two of its states with no net change to the others. It is free if its
//! states are joined by moves that involve no partner, or only partners already known to be free, since those can
//! be put in place beforehand and put back afterwards. If all are free, the joint states form one class.

use prodform_model::ActionId;
use prodform_numeric::Partition;

use super::system::System;
use crate::component::Label;
use crate::part::map_all;
use crate::scalar::Scalar;

/// Longer chains of propagation are not followed.
const MAX_LINKS: usize = 6;

pub fn free_components<S: Scalar>(system: &System<S>) -> Vec<bool> {
    let setting = &system.setting;
    let mut free = vec![false; system.components.len()];
    let mut pending: Vec<usize> = (0..free.len()).collect();
    while !pending.is_empty() {
        let known = Known { system, free: &free };
        let joined = map_all(&pending, setting.part.is_large && pending.len() > 16, |&at| known.is_joined(at));
        let newly: Vec<usize> = pending.iter().zip(joined).filter(|(_, joined)| *joined).map(|(&at, _)| at).collect();
        newly.iter().for_each(|&at| free[at] = true);
        if newly.len() == free.len() {
            break;
        }
        pending.clear();
        for diagram in newly.iter().map(|&at| &system.components[at].diagram) {
            let senders = diagram.inputs.iter().map(|&action| setting.sender(action));
            let partners = senders.chain(diagram.outputs.iter().flat_map(|&action| setting.receivers(action)));
            pending.extend(partners.filter(|&partner| !free[partner]));
        }
        pending.sort_unstable();
        pending.dedup();
    }
    free
}

struct Known<'s, 'a, S> {
    system: &'s System<'a, S>,
    free: &'s [bool],
}

impl<S: Scalar> Known<'_, '_, S> {
    fn is_joined(&self, component: usize) -> bool {
        let diagram = &self.system.components[component].diagram;
        let mut partition = Partition::new(diagram.nodes.len());
        for involves_partners in [false, true] {
            for (from, transition) in diagram.all() {
                let (label, to) = (transition.label, transition.to as usize);
                let shared = label.input().is_some() || label.output().is_some();
                if partition.count() == 1 {
                    return true;
                }
                if shared == involves_partners
                    && partition.find(from) != partition.find(to)
                    && self.is_usable(component, label)
                {
                    partition.join(from, to);
                }
            }
        }
        partition.count() == 1
    }

    fn is_usable(&self, component: usize, label: Label) -> bool {
        let diagram = &self.system.components[component].diagram;
        let mut involved = vec![component];
        label.input().is_none_or(|input| self.can_send(diagram.inputs[input], &mut involved))
            && label.output().is_none_or(|output| self.can_absorb(diagram.outputs[output], &mut involved))
    }

    /// Whether free components not yet involved can start a chain that gets as far as this action.
    fn can_send(&self, action: ActionId, involved: &mut Vec<usize>) -> bool {
        let sender = self.system.setting.sender(action);
        let diagram = &self.system.components[sender].diagram;
        let causes =
            diagram.transitions.iter().filter(|t| t.label.output().is_some_and(|o| diagram.outputs[o] == action));
        let causes = causes.map(|transition| transition.label.input().map(|input| diagram.inputs[input]));
        self.follow(sender, causes, involved, Self::can_send)
    }

    /// Whether this action, and any chain that it starts, can be received without lasting effect.
    fn can_absorb(&self, action: ActionId, involved: &mut Vec<usize>) -> bool {
        self.system.setting.receivers(action).all(|receiver| {
            let component = &self.system.components[receiver];
            let diagram = &component.diagram;
            let Ok(input) = diagram.inputs.binary_search(&action) else { return false };
            let moves = || diagram.all().filter(|(_, transition)| transition.label.input() == Some(input));
            let indifferent = component.refusals.iter().all(|refusal| refusal.0 != input)
                && moves().all(|(from, transition)| diagram.is_invisible(from, transition));
            let effects =
                moves().map(|(_, transition)| transition.label.output().map(|output| diagram.outputs[output]));
            indifferent || self.follow(receiver, effects, involved, Self::can_absorb)
        })
    }

    /// Whether a component is free and has a move that ends the chain, or one whose next link passes `onwards`.
    fn follow(
        &self,
        component: usize,
        links: impl Iterator<Item = Option<ActionId>>,
        involved: &mut Vec<usize>,
        onwards: fn(&Self, ActionId, &mut Vec<usize>) -> bool,
    ) -> bool {
        if !self.free[component] || involved.contains(&component) {
            return false;
        }
        let before = involved.len();
        involved.push(component);
        let Some(mut links) = links.collect::<Option<Vec<_>>>() else { return true };
        links.sort_unstable();
        links.dedup();
        let works = before < MAX_LINKS && links.into_iter().take(8).any(|link| onwards(self, link, involved));
        if !works {
            involved.truncate(before);
        }
        works
    }
}
