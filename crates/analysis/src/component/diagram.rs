//! A finite graph that stands for all the states of a component.

use std::ops::Range;

use prodform_model::{ActionId, ComponentId, Model, Rule, State};
use prodform_numeric::Sparse;

use crate::scalar::{Coefficient, Level, Scalar};

const NONE: u32 = u32::MAX;

type Actions = smallvec::SmallVec<[ActionId; 6]>;

/// A rule, with the positions of its shared actions among the component's inputs and outputs.
#[derive(Clone, Copy, Debug)]
pub struct Label<'a> {
    pub rule: &'a Rule,
    input: u32,
    output: u32,
}

impl Label<'_> {
    #[inline]
    pub fn input(self) -> Option<usize> {
        (self.input != NONE).then_some(self.input as usize)
    }

    #[inline]
    pub fn output(self) -> Option<usize> {
        (self.output != NONE).then_some(self.output as usize)
    }

    /// The action on which the move is active, shared or not.
    pub fn sent(self) -> Option<ActionId> {
        sent(self.rule)
    }

    #[inline]
    pub fn is_live(self, live_inputs: &[bool]) -> bool {
        self.input().is_none_or(|input| live_inputs[input])
    }
}

#[derive(Clone, Debug)]
pub struct Transition<'a, S> {
    pub label: Label<'a>,
    pub to: u32,
    /// In a line: the change of the index.
    pub step: i8,
    /// The true target is beyond the diagram, and `to` stands in for it.
    pub outside: bool,
    /// The rate is still to be multiplied by the probability of the target.
    pub resets: bool,
    /// The rate, or for a passive move its probability. That is only a weight if a reset competes with it.
    pub coefficient: Coefficient<S>,
}

impl<S: Scalar> Transition<'_, S> {
    #[inline]
    pub fn rate(&self, inputs: &[S], level: Level) -> S {
        match self.label.input() {
            Some(input) => self.coefficient.at(level) * inputs[input].clone(),
            None => self.coefficient.at(level),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// One index that moves by at most one. The nodes are the two ends of each region, in order, with an unbounded
    /// region ending at `FAR`; the levels between two nodes behave like them.
    Line,
    /// Every state is a node.
    Finite,
    /// From level `first` on, the index at `position` repeats its moves every `block` levels. The nodes are sorted
    /// by level and cover several blocks; a move out of the last block is folded back into it.
    Ladder { position: usize, first: i64, block: i64 },
    /// The states with no index beyond `radius`; a move out of them is drawn as a self-loop. If `representative`,
    /// the rules do nothing further out that they do not do in the inner quarter.
    Cut { radius: i64, representative: bool },
}

#[derive(Clone, Debug)]
pub struct Diagram<'a, S> {
    pub component: ComponentId,
    pub kind: Kind,
    /// The shared actions that are passive here, sorted.
    pub inputs: Actions,
    /// The shared actions that are active here, sorted.
    pub outputs: Actions,
    pub nodes: Vec<State>,
    pub initial: usize,
    /// Grouped by source; `ends` says where each node's transitions end.
    pub transitions: Vec<Transition<'a, S>>,
    ends: smallvec::SmallVec<[u32; 4]>,
    /// Nodes in which a rule has no meaning, which is an error if they are reachable.
    pub faulty: Vec<usize>,
    /// Whether it is known to get from every node to every other without any input, which saves searching.
    pub self_sufficient: bool,
}

impl<'a, S: Scalar> Diagram<'a, S> {
    pub fn empty(model: &Model, component: ComponentId, kind: Kind) -> Self {
        let is_shared = |action: &ActionId| model.action(*action).shared;
        let (mut inputs, mut outputs) = (Actions::new(), Actions::new());
        for rule in model.rules_of(component) {
            inputs.extend(rule.passive.then_some(rule.action));
            outputs.extend(sent(rule).filter(is_shared));
        }
        for actions in [&mut inputs, &mut outputs] {
            actions.sort_unstable();
            actions.dedup();
        }
        let (nodes, transitions, ends, faulty) = Default::default();
        Self { component, kind, inputs, outputs, nodes, initial: 0, transitions, ends, faulty, self_sufficient: false }
    }

    pub fn label(&self, rule: &'a Rule) -> Label<'a> {
        let find = |list: &[ActionId], action| list.binary_search(&action).map_or(NONE, |position| position as u32);
        let input = if rule.passive { find(&self.inputs, rule.action) } else { NONE };
        Label { rule, input, output: sent(rule).map_or(NONE, |action| find(&self.outputs, action)) }
    }

    /// Adds a node whose transitions are those pushed since the last one.
    pub fn end_node(&mut self, state: State) {
        self.nodes.push(state);
        self.end_row();
    }

    /// The same for a node whose state is added later.
    pub(super) fn end_row(&mut self) {
        self.ends.push(self.transitions.len() as u32);
    }

    #[inline]
    pub fn range(&self, node: usize) -> Range<usize> {
        node.checked_sub(1).map_or(0, |previous| self.ends[previous] as usize)..self.ends[node] as usize
    }

    #[inline]
    pub fn from(&self, node: usize) -> &[Transition<'a, S>] {
        &self.transitions[self.range(node)]
    }

    /// Each transition with its source.
    pub fn all(&self) -> impl Iterator<Item = (usize, &Transition<'a, S>)> + Clone {
        (0..self.nodes.len()).flat_map(|node| self.from(node).iter().map(move |transition| (node, transition)))
    }

    /// The graph of the transitions that `keep` accepts. Resets are left out: they lead only where others do.
    pub fn graph(&self, keep: impl Fn(&Transition<'a, S>) -> bool) -> Sparse<()> {
        let kept = |node| self.from(node).iter().filter(|t| !t.resets && keep(t)).map(|t| (t.to as usize, ()));
        Sparse::from_rows((0..self.nodes.len()).map(kept))
    }

    /// Whether a move out of this node changes nothing and sets nothing off.
    pub fn is_invisible(&self, from: usize, transition: &Transition<S>) -> bool {
        transition.to as usize == from
            && !transition.outside
            && !transition.resets
            && transition.label.rule.then.is_none()
    }

    /// For each input, whether it does more than ask permission.
    pub fn visible_inputs(&self) -> Vec<bool> {
        let mut visible = vec![false; self.inputs.len()];
        let moves = self.all().filter(|&(from, transition)| !self.is_invisible(from, transition));
        moves.filter_map(|(_, transition)| transition.label.input()).for_each(|input| visible[input] = true);
        visible
    }

    /// Whether nothing else in the model affects the component.
    pub fn is_alone(&self, model: &Model) -> bool {
        self.inputs.is_empty() && self.outputs.is_empty() && model.component(self.component).sections.is_empty()
    }

    pub fn has_resets(&self) -> bool {
        self.kind != Kind::Line && self.transitions.iter().any(|transition| transition.resets)
    }

    pub fn is_unbounded(&self) -> bool {
        self.transitions.iter().any(|transition| transition.outside)
    }

    /// The diagram on these nodes, in this order, with the transitions between them that `keep` accepts.
    pub fn select(&self, nodes: &[u32], keep: impl Fn(&Transition<'a, S>) -> bool) -> Self {
        let mut renumbered = vec![NONE; self.nodes.len()];
        nodes.iter().zip(0..).for_each(|(&old, new)| renumbered[old as usize] = new);
        let mut selection = Self {
            inputs: self.inputs.clone(),
            outputs: self.outputs.clone(),
            nodes: Vec::new(),
            initial: nodes.iter().position(|&node| node as usize == self.initial).unwrap_or(0),
            transitions: Vec::new(),
            ends: Default::default(),
            faulty: Vec::new(),
            ..*self
        };
        for &node in nodes {
            let kept = self.from(node as usize).iter().filter(|t| renumbered[t.to as usize] != NONE && keep(t));
            selection.transitions.extend(kept.map(|t| Transition { to: renumbered[t.to as usize], ..t.clone() }));
            selection.end_node(self.nodes[node as usize].clone());
        }
        selection
    }
}

fn sent(rule: &Rule) -> Option<ActionId> {
    if rule.passive { rule.then } else { Some(rule.action) }
}

/// Turns the weights of the passive moves of one state into probabilities, where no reset competes.
pub fn normalise_weights<S: Scalar>(
    transitions: &mut [Transition<S>],
    share: impl Fn(&[Transition<S>]) -> Vec<Coefficient<S>>,
) {
    if !transitions.is_sorted_by_key(|transition| transition.label.input) {
        transitions.sort_by_key(|transition| transition.label.input);
    }
    for choice in transitions.chunk_by_mut(|a, b| a.label.input == b.label.input) {
        match choice {
            _ if choice[0].label.input == NONE || choice.iter().any(|transition| transition.resets) => {}
            [only] => only.coefficient = Coefficient::Constant(S::one()),
            _ => share(choice).into_iter().zip(choice).for_each(|(share, t)| t.coefficient = share),
        }
    }
}

/// The shares of weights that do not depend on the level.
pub fn constant_shares<S: Scalar>(choice: &[Transition<S>]) -> Vec<Coefficient<S>> {
    let weights = choice.iter().map(|transition| transition.coefficient.at(Level::at(0)));
    let total: S = weights.clone().sum();
    weights.map(|weight| Coefficient::Constant(weight / total.clone())).collect()
}
