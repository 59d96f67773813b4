//! Finds chains of propagating actions that might never end.
//!
//! An endless chain comes to circle among states in which its action surely propagates, to a component that can
//! pass it on likewise, and whose move leads to another such state. Starting from all states where an action surely
//! propagates, those that fail this are struck out until none does. If none is left, every chain ends.

use prodform_model::ActionId;
use rustc_hash::FxHashSet;

use super::system::System;
use crate::finding::{Finding, Kind};
use crate::scalar::Scalar;

pub fn endless_chain<S: Scalar>(system: &System<S>) -> Option<Finding> {
    let setting = &system.setting;
    let propagates =
        |at: &usize| system.components[*at].diagram.transitions.iter().any(|t| t.label.rule.then.is_some());
    let mut pending: Vec<usize> = (0..system.components.len()).filter(propagates).collect();
    let mut traps: Vec<FxHashSet<(usize, usize)>> = vec![FxHashSet::default(); system.components.len()];
    let mut viable: FxHashSet<ActionId> = FxHashSet::default();
    for &at in &pending {
        let diagram = &system.components[at].diagram;
        traps[at].extend(diagram.all().filter_map(|(node, t)| t.label.output().and(Some((node, t.label.input()?)))));
        viable.extend(traps[at].iter().map(|&(_, input)| diagram.inputs[input]));
    }
    while let Some(at) = pending.pop() {
        let (diagram, own) = (&system.components[at].diagram, &mut traps[at]);
        let mut before = usize::MAX;
        while own.len() < before {
            before = own.len();
            let trapping: FxHashSet<usize> = own.iter().map(|&(node, _)| node).collect();
            own.retain(|&(node, input)| {
                diagram.from(node).iter().filter(|t| t.label.input() == Some(input)).all(|t| {
                    trapping.contains(&(t.to as usize))
                        && t.label.output().is_some_and(|o| viable.contains(&diagram.outputs[o]))
                })
            });
        }
        let remaining: FxHashSet<usize> = own.iter().map(|&(_, input)| input).collect();
        for (_, &action) in diagram.inputs.iter().enumerate().filter(|(input, _)| !remaining.contains(input)) {
            pending.extend(viable.remove(&action).then(|| setting.sender(action)));
        }
    }
    let (at, &(node, input)) = traps.iter().enumerate().find_map(|(at, own)| Some((at, own.iter().min()?)))?;
    let (model, diagram) = (setting.model(), &system.components[at].diagram);
    let (action, state) = (diagram.inputs[input], &diagram.nodes[node]);
    let message =
        format!("a chain of propagating actions through `{}` may go round for ever", model.action_names.text(action));
    let finding = Kind::EndlessChain.about(diagram.component, message).on(action);
    Some(if state.index(0).abs() == prodform_algebra::FAR { finding } else { finding.at(state) })
}
