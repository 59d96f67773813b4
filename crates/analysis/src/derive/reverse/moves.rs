//! The moves of one component turned round, and joined into as few rules as possible.

use prodform_algebra::{FAR, Formula};
use prodform_model::State;

use crate::component::{DiagramKind, Driven, Label, Region};
use crate::derive::workspace::Workspace;

/// Where a reversed move leads.
#[derive(Clone, PartialEq)]
pub enum Destination {
    Shift(i64),
    State(State),
    /// To each of these levels, in proportion to its probability.
    Equilibrium(i64, i64),
}

pub struct Move<'a> {
    pub label: Label<'a>,
    pub from: Region,
    pub to: Destination,
    pub rate: Formula,
}

/// The reversed moves, joined into ranges of levels; and for each output, whether it ever has a choice.
pub fn reversed_moves<'a>(workspace: &Workspace, driven: &Driven<'_, 'a, Formula>) -> (Vec<Move<'a>>, Vec<bool>) {
    let diagram = driven.diagram();
    let (top, has_levels) = (diagram.nodes.len() - 1, diagram.kind != DiagramKind::Finite);
    let last_inner =
        (0..=top).rfind(|&node| diagram.is_inner(node)).filter(|_| diagram.kind != DiagramKind::Line && has_levels);
    let catastrophes: Vec<_> = diagram.from(top).iter().filter(|t| diagram.is_catastrophe(top, t)).collect();
    let (mut moves, mut branching) = (Vec::new(), vec![false; diagram.outputs.len()]);
    driven.visit(&mut |around| {
        let last = if last_inner == Some(around.node) { FAR } else { around.region.last };
        let from = Region { first: around.region.first.clone(), last };
        let mut counts = vec![0; diagram.outputs.len()];
        for flow in &around.incoming {
            let (transition, source) = (flow.transition, &diagram.nodes[flow.other]);
            let is_catastrophe =
                catastrophes.iter().any(|t| std::ptr::eq(t.label.rule, transition.label.rule) && t.to == transition.to);
            let (to, rate) = match &driven.window {
                Some(window) if is_catastrophe => {
                    let forward = transition.rate(&driven.inputs, crate::scalar::Level::at(0));
                    let level = source.index(0);
                    (
                        Destination::Equilibrium(level, if flow.other == top { FAR } else { level }),
                        &forward / &window.probabilities[around.node],
                    )
                }
                _ if transition.resets || !has_levels => (Destination::State(source.clone()), flow.rate.clone()),
                _ => (Destination::Shift(-diagram.shift(flow.other, transition)), flow.rate.clone()),
            };
            transition.label.output().into_iter().for_each(|output| counts[output] += 1);
            moves.push(Move { label: transition.label, from: from.clone(), to, rate });
        }
        branching.iter_mut().zip(counts).for_each(|(branches, count)| *branches |= count > 1);
    });
    if has_levels {
        let shift = |to: &Destination| if let Destination::Shift(shift) = to { *shift } else { 0 };
        moves.sort_by_key(|own: &Move| {
            (own.label.rule.span.start, own.label.rule.action, shift(&own.to), own.from.last)
        });
        moves = moves.into_iter().fold(Vec::new(), |all, next| join(workspace, all, next));
    }
    (moves, branching)
}

/// Appends a move, taking in those before it that it continues.
fn join<'a>(workspace: &Workspace, mut moves: Vec<Move<'a>>, mut next: Move<'a>) -> Vec<Move<'a>> {
    let covers = |general: &Move, other: &Move| {
        general.rate == other.rate
            || (other.from.is_single()
                && workspace.algebra.at_level(&general.rate, &other.from.last.into()).equals(&other.rate))
    };
    while let Some(before) = moves.last().filter(|before| std::ptr::eq(before.label.rule, next.label.rule)) {
        match (&before.to, &next.to) {
            (&Destination::Equilibrium(first, end), &Destination::Equilibrium(start, last))
                if end + 1 == start && before.from == next.from && before.rate == next.rate =>
            {
                next.to = Destination::Equilibrium(first, last);
            }
            (a, b)
                if a == b
                    && before.from.last + 1 == next.from.first.index(0)
                    && (covers(&next, before) || covers(before, &next)) =>
            {
                next.rate = if covers(&next, before) { next.rate } else { before.rate.clone() };
                next.from.first = before.from.first.clone();
            }
            _ => break,
        }
        moves.pop();
    }
    moves.push(next);
    moves
}
