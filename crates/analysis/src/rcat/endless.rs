//! Finds chains of propagating actions that might never end.
//!
//! An endless chain comes to circle among states in which its action surely propagates, to a component that can
//! pass it on likewise, and whose move leads to another such state. Starting from all states where an action surely
//! propagates, those that fail this are struck out until none does. If none is left, every chain ends.

use prodform_model::ActionId;
use prodform_numeric::Sparse;
use rustc_hash::FxHashSet;

use super::system::System;
use crate::component::{Diagram, Transition};
use crate::finding::{Finding, Kind};
use crate::scalar::Scalar;

/// Nodes, each with an input that may propagate from there for ever.
type Traps = FxHashSet<(usize, usize)>;

pub fn endless_chain<S: Scalar>(system: &System<S>) -> Option<Finding> {
    let setting = &system.setting;
    let propagates =
        |at: &usize| system.components[*at].diagram.transitions.iter().any(|t| t.label.rule.then.is_some());
    let mut pending: Vec<usize> = (0..system.components.len()).filter(propagates).collect();
    let mut traps: Vec<Traps> = vec![Traps::default(); system.components.len()];
    let mut viable: FxHashSet<ActionId> = FxHashSet::default();
    for &at in &pending {
        let diagram = &system.components[at].diagram;
        traps[at].extend(diagram.all().filter_map(|(node, t)| t.label.output().and(Some((node, t.label.input()?)))));
        viable.extend(traps[at].iter().map(|&(_, input)| diagram.inputs[input]));
    }
    while let Some(at) = pending.pop() {
        let (diagram, own) = (&system.components[at].diagram, &mut traps[at]);
        strike_out(diagram, own, &viable);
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

/// Removes the traps with a move that sends no `viable` action, or that leads to a node without traps.
fn strike_out<S: Scalar>(diagram: &Diagram<S>, traps: &mut Traps, viable: &FxHashSet<ActionId>) {
    if traps.is_empty() {
        return;
    }
    let mut counts = vec![0; diagram.nodes.len()];
    traps.iter().for_each(|&(node, _)| counts[node] += 1);
    let moves = diagram.all().filter_map(|(node, t)| Some(((node, t.label.input()?), t)));
    let moves = moves.filter(|(trap, _)| traps.contains(trap));
    let goes_on = |t: &Transition<S>| {
        counts[t.to as usize] > 0 && t.label.output().is_some_and(|output| viable.contains(&diagram.outputs[output]))
    };
    let mut struck: Vec<_> = moves.clone().filter(|(_, t)| !goes_on(t)).map(|(trap, _)| trap).collect();
    let entering = Sparse::from_entries(counts.len(), moves.map(|((node, input), t)| (t.to as usize, node, input)));
    while let Some((node, input)) = struck.pop() {
        if traps.remove(&(node, input)) {
            counts[node] -= 1;
            struck.extend(entering.row(node).filter(|_| counts[node] == 0));
        }
    }
}
