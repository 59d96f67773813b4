//! From factors to marginals and throughputs, without the joint state space.

use prodform_model::ActionId;

use super::exclusion::Exclusion;
use super::occupancy::Occupancy;
use super::system::System;
use crate::component::{Loaded, Transition};
use crate::distribution::Distribution;
use crate::part::map_all;
use crate::solution::{Answer, Factor, Law};

/// The action whose throughput a transition adds to. A passive one is counted by its sender.
fn counted(transition: &Transition<f64>) -> Option<ActionId> {
    let rule = transition.label.rule;
    if rule.passive { rule.then } else { Some(rule.action) }
}

fn merged(mut flows: Vec<(ActionId, f64)>) -> Vec<(ActionId, f64)> {
    flows.sort_unstable_by_key(|&(action, _)| action);
    flows.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
    flows
}

pub fn answer(law: Law, throughputs: Vec<(ActionId, f64)>, log_constant: f64) -> Answer {
    let at_rest = throughputs.iter().all(|&(_, flow)| flow == 0.0);
    Answer { law, throughputs, error: 0.0, log_constant: Some(log_constant), at_rest }
}

/// For components whose every combination of states is reachable.
pub fn independent(system: &System<f64>, loaded: &[Loaded], factors: &[Factor]) -> Answer {
    let setting = &system.setting;
    let of_component = |at: usize| {
        let (component, traffic) = (&system.components[at], factors[at].weights.traffic(&loaded[at]));
        let accepted = component.refusals.iter().map(|&(input, _)| {
            let flow: f64 = traffic.iter().filter(|t| t.transition.label.input() == Some(input)).map(|t| t.flow).sum();
            (component.diagram.inputs[input], if flow > 0.0 { flow / loaded[at].driven.inputs[input] } else { 0.0 })
        });
        let accepted: Vec<_> = accepted.collect();
        let mut flows = Vec::with_capacity(traffic.len());
        flows.extend(traffic.iter().filter_map(|t| Some((counted(t.transition)?, t.flow))));
        (merged(flows), accepted)
    };
    let (flows, accepted): (Vec<_>, Vec<_>) =
        map_all(0..loaded.len(), setting.part.is_large, of_component).into_iter().unzip();
    let mut unblocked = vec![1.0; setting.part.actions.len()];
    accepted.into_iter().flatten().for_each(|(action, share)| unblocked[setting.layout.slot(action)] *= share);
    let mut throughputs = flows.concat();
    for (action, flow) in throughputs.iter_mut().filter(|(action, _)| setting.model().action(*action).shared) {
        *flow *= unblocked[setting.layout.slot(*action)];
    }
    answer(Law::Independent, throughputs, 0.0)
}

/// For members of critical sections. `None` if there are too many ways to assign the sections.
pub fn exclusive(exclusion: Exclusion, loaded: &[Loaded], factors: &[Factor]) -> Option<Answer> {
    let class_masses = |(member, factor): (&super::exclusion::Member, &Factor)| {
        let mut masses = vec![0.0; member.classes.len()];
        factor.weights.node_masses().into_iter().for_each(|(node, mass)| masses[member.class_of[node]] += mass);
        masses
    };
    let masses: Vec<Vec<f64>> = exclusion.members.iter().zip(factors).map(class_masses).collect();
    let occupancy = Occupancy::new(exclusion, &masses)?;
    let (mut marginals, mut throughputs): (Vec<Distribution>, _) = (Vec::new(), Vec::new());
    for (at, situations) in occupancy.situations().into_iter().enumerate() {
        let class_of = &occupancy.exclusion.members[at].class_of;
        let share = |node: usize, allowed: &dyn Fn(&[usize]) -> bool| {
            let own = situations.iter().filter(|(class, others, _)| *class == class_of[node] && allowed(others));
            own.map(|situation| situation.2).sum::<f64>() / masses[at][class_of[node]].max(f64::MIN_POSITIVE)
        };
        marginals.push(factors[at].weights.reweighted(|node| share(node, &|_| true)));
        let flows = factors[at].weights.traffic(&loaded[at]).into_iter().filter_map(|t| {
            let allowed = |others: &[usize]| occupancy.exclusion.allows(at, t.transition.label, t.to, others);
            Some((counted(t.transition)?, t.flow * share(t.from, &allowed)))
        });
        throughputs.extend(merged(flows.collect()));
    }
    let log_constant = occupancy.constant.ln();
    Some(answer(Law::Exclusive(Box::new(occupancy), marginals), throughputs, log_constant))
}
