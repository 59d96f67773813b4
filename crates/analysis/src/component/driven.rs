//! A component whose inputs have rates: the flows around each class of its states, forwards and reversed.

use num_traits::Zero;
use prodform_algebra::FAR;
use prodform_model::{Model, State};
use prodform_numeric::Sparse;

use super::diagram::{Diagram, Kind, Transition};
use super::settle::{Isolated, Shape};
use crate::scalar::{Level, Scalar};

pub struct Driven<'c, 'a, S: Scalar> {
    pub component: &'c Isolated<'a, S>,
    pub inputs: Vec<S>,
    /// A birth-death component needs none: its neighbours' probabilities follow from its rates.
    pub window: Option<Window<S>>,
}

/// The equilibrium on the nodes of a diagram.
#[derive(Clone)]
pub struct Window<S: Scalar> {
    /// By transition. For a reset, the rate per unit of the target's probability.
    pub rates: Vec<S>,
    pub probabilities: Vec<S::Weight>,
    /// By node: the probability of all the states beyond the diagram that behave like it.
    pub beyond: Vec<S::Weight>,
}

impl<S: Scalar> Window<S> {
    pub fn with_beyond(&self, node: usize) -> S::Weight {
        self.probabilities[node].clone() + self.beyond[node].clone()
    }
}

/// States that behave alike: one state, or in a line the levels from that state's up to `last`.
#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    pub first: State,
    pub last: i64,
}

impl Region {
    pub fn single(state: &State) -> Self {
        Self { first: state.clone(), last: state.index(0) }
    }

    pub fn is_single(&self) -> bool {
        self.last == self.first.index(0)
    }

    /// The state nearest zero.
    pub fn example(&self) -> State {
        if self.is_single() {
            self.first.clone()
        } else {
            State::at(self.first.process, 0.clamp(self.first.index(0), self.last))
        }
    }

    /// The levels as a guard on `variable`.
    pub fn guard(&self, variable: &str) -> String {
        match (self.first.index(0), self.last) {
            (first, last) if first == last => format!("{variable} = {first}"),
            (first, FAR) if first != -FAR => format!("{variable} >= {first}"),
            (first, last) if first == -FAR && last != FAR => format!("{variable} <= {last}"),
            (_, FAR) => format!("all {variable}"),
            (first, last) => format!("{first} <= {variable} <= {last}"),
        }
    }

    /// The end of a rule that holds on these levels.
    pub fn for_clause(&self, variable: &str) -> String {
        if (self.first.index(0), self.last) == (-FAR, FAR) {
            String::new()
        } else {
            format!(" for {}", self.guard(variable))
        }
    }

    pub fn show(&self, model: &Model, variable: &str) -> String {
        match self.is_single() {
            true => model.show_term(&self.first),
            false => {
                format!("{}({variable}) for {}", model.process_names.text(self.first.process), self.guard(variable))
            }
        }
    }
}

pub struct Flow<'c, 'a, S> {
    pub transition: &'c Transition<'a, S>,
    /// The node at the other end.
    pub other: usize,
    pub rate: S,
}

pub struct Neighbourhood<'c, 'a, S> {
    pub region: Region,
    pub node: usize,
    pub outgoing: Vec<Flow<'c, 'a, S>>,
    /// With their reversed rates: the forward rate times the probability of the source relative to this state.
    pub incoming: Vec<Flow<'c, 'a, S>>,
}

impl<'a, S: Scalar> Diagram<'a, S> {
    /// The rate of each transition. `pi` gives the probability that a node stands for, and only resets use it.
    pub fn rates(&self, inputs: &[S], pi: impl Fn(usize) -> S) -> Vec<S> {
        let mut rates: Vec<S> = self.transitions.iter().map(|t| t.rate(inputs, Level::at(0))).collect();
        for node in (0..self.nodes.len()).filter(|&node| self.from(node).iter().any(|t| t.resets)) {
            let mut next = self.range(node).start;
            for choice in self.from(node).chunk_by(|a, b| a.label.input() == b.label.input()) {
                if choice[0].label.input().is_some() && choice.iter().any(|t| t.resets) {
                    let share = |t: &Transition<S>| if t.resets { pi(t.to as usize) } else { S::one() };
                    let total: S = choice.iter().map(|t| t.coefficient.at(Level::at(0)) * share(t)).sum();
                    rates[next..][..choice.len()].iter_mut().for_each(|rate| *rate = rate.clone() / total.clone());
                }
                next += choice.len();
            }
        }
        rates
    }

    /// The generator, given the result of [`Self::rates`].
    pub fn generator(&self, rates: &[S], pi: impl Fn(usize) -> S) -> Sparse<S> {
        let entry = |(t, rate): (&Transition<S>, &S)| {
            (t.to as usize, if t.resets { rate.clone() * pi(t.to as usize) } else { rate.clone() })
        };
        Sparse::from_rows(
            (0..self.nodes.len()).map(|node| self.from(node).iter().zip(&rates[self.range(node)]).map(entry)),
        )
    }

    /// The classes of states that can be told apart, each with its node.
    pub fn regions(&self) -> Vec<(usize, Region)> {
        let at_level = |first| State::at(self.nodes[0].process, first);
        match self.kind {
            Kind::Line => {
                self.classes().map(|(node, first, last)| (node, Region { first: at_level(first), last })).collect()
            }
            _ => (0..self.nodes.len())
                .filter(|&node| self.is_inner(node))
                .map(|node| (node, Region::single(&self.nodes[node])))
                .collect(),
        }
    }

    /// Whether all that flows into the node is in the diagram, and undistorted by its edge.
    pub fn is_inner(&self, node: usize) -> bool {
        let state = &self.nodes[node];
        match self.kind {
            Kind::Line | Kind::Finite => true,
            Kind::Ladder { position, block, .. } => {
                state.index(position) + block <= self.nodes[self.nodes.len() - 1].index(position)
            }
            Kind::Cut { radius, .. } => state.indices.iter().all(|index| index.abs() <= radius / 4),
        }
    }
}

impl<S: Scalar> Isolated<'_, S> {
    /// The equilibrium of a finite component without resets, by GTH elimination over any field.
    pub fn finite_window(&self, inputs: &[S], max_states: usize) -> Option<Window<S>> {
        let diagram = &self.diagram;
        let Shape::Listed(Some(plan)) = &self.shape else { return None };
        if diagram.kind != Kind::Finite || diagram.has_resets() || diagram.nodes.len() > max_states {
            return None;
        }
        let rates = diagram.rates(inputs, |_| S::one());
        let weights = plan.balance(&diagram.generator(&rates, |_| S::one()));
        let total: S = weights.iter().cloned().sum();
        let probabilities: Vec<S::Weight> = weights.into_iter().map(|weight| (weight / total.clone()).into()).collect();
        Some(Window { rates, beyond: vec![S::Weight::zero(); probabilities.len()], probabilities })
    }
}

impl<'c, 'a, S: Scalar> Driven<'c, 'a, S> {
    pub fn diagram(&self) -> &'c Diagram<'a, S> {
        &self.component.diagram
    }

    /// Visits enough states that an identity between their flows holds in all states if it holds in these.
    pub fn visit(&self, visit: &mut impl FnMut(&Neighbourhood<'c, 'a, S>)) {
        let diagram = self.diagram();
        let Some(window) = &self.window else { return diagram.visit_line(&self.inputs, visit) };
        let entries = diagram.all().enumerate().filter(|(_, (_, t))| !t.outside);
        let into = Sparse::from_entries(diagram.nodes.len(), entries.map(|(at, (from, t))| (t.to as usize, from, at)));
        let mut around =
            Neighbourhood { region: Region::single(&diagram.nodes[0]), node: 0, outgoing: vec![], incoming: vec![] };
        for node in (0..diagram.nodes.len()).filter(|&node| diagram.is_inner(node)) {
            (around.region, around.node) = (Region::single(&diagram.nodes[node]), node);
            around.outgoing.clear();
            around.outgoing.extend(diagram.range(node).map(|at| self.forward(window, at)));
            around.incoming.clear();
            around.incoming.extend(into.row(node).map(|(from, at)| {
                let transition = &diagram.transitions[at];
                let lumped = !window.beyond[from].is_zero() && diagram.is_catastrophe(from, transition);
                let source = if lumped { window.with_beyond(from) } else { window.probabilities[from].clone() };
                let ratio = if transition.resets { source } else { source / window.probabilities[node].clone() };
                Flow { transition, other: from, rate: S::from_weight(ratio * window.rates[at].clone().into()) }
            }));
            visit(&around);
        }
    }

    /// Transition number `at` with its actual rate.
    pub fn forward(&self, window: &Window<S>, at: usize) -> Flow<'c, 'a, S> {
        let transition = &self.diagram().transitions[at];
        let (other, rate) = (transition.to as usize, window.rates[at].clone());
        Flow {
            transition,
            other,
            rate: if transition.resets { rate * S::from_weight(window.with_beyond(other)) } else { rate },
        }
    }
}
