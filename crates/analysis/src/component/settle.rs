//! Restricts a diagram to the states in which the component spends the long run, and picks a method for them.

use prodform_algebra::FAR;
use prodform_model::{Instance, Model, State};
use prodform_numeric::{Plan, Sparse, closed_classes, reachable};

use super::Trouble;
use super::diagram::{Diagram, Kind, Transition};
use super::ladder::block_pattern;
use crate::finding::{self, name};
use crate::scalar::{Level, Scalar};

const MAX_ELIMINATION_WORK: f64 = 3e9;

#[derive(Clone, Debug)]
pub enum Shape {
    BirthDeath,
    /// Finite, or cut off. The plan is missing if elimination would cost too much.
    Listed(Option<Box<Plan>>),
    /// One phase, and no jumps upwards except resets.
    Geometric,
    /// The last `blocks` blocks have `size` nodes each.
    Repeating {
        size: usize,
        blocks: usize,
    },
    /// It never returns from high levels.
    Drifting,
}

/// A component reduced to its one closed class.
#[derive(Clone, Debug)]
pub struct Isolated<'a, S> {
    pub diagram: Diagram<'a, S>,
    pub shape: Shape,
    pub start: Start,
    /// For each input that can arrive, a reachable state that does not accept it.
    pub refusals: Vec<(usize, State)>,
    /// The rates outwards and inwards in each transient tail, if they alone decide whether it settles.
    transient_tails: Option<Vec<[S; 2]>>,
}

impl Isolated<'_, f64> {
    /// Infinitely many transient states are left for sure if they drift back.
    pub fn confirm_return(&mut self) {
        let returns = |[outwards, inwards]: &[f64; 2]| *outwards < inwards * (1.0 - 1e-12);
        if self.transient_tails.as_ref().is_some_and(|tails| tails.iter().all(returns)) {
            self.start = Start::SettlesAlone;
        }
    }
}

/// How the component gets from its initial state to its closed class.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Start {
    Recurrent,
    SettlesAlone,
    NeedsInputs,
    /// There are infinitely many transient states.
    MayEscape,
}

impl<'a, S: Scalar> Diagram<'a, S> {
    fn reachable(&self, live: &[bool]) -> Vec<bool> {
        let mut seen = vec![self.self_sufficient; self.nodes.len()];
        if self.self_sufficient {
            return seen;
        }
        let mut pending = vec![self.initial];
        seen[self.initial] = true;
        while let Some(node) = pending.pop() {
            for transition in self.from(node).iter().filter(|t| !t.resets && t.label.is_live(live)) {
                if !std::mem::replace(&mut seen[transition.to as usize], true) {
                    pending.push(transition.to as usize);
                }
            }
        }
        seen
    }

    fn outputs_from(&self, nodes: impl Iterator<Item = usize>, live: &[bool]) -> Vec<bool> {
        let mut sent = vec![false; self.outputs.len()];
        let transitions = nodes.flat_map(|node| self.from(node)).filter(|t| t.label.is_live(live));
        transitions.filter_map(|transition| transition.label.output()).for_each(|output| sent[output] = true);
        sent
    }

    /// Which outputs can ever happen if the `live` inputs can.
    pub fn possible_outputs(&self, live: &[bool]) -> Vec<bool> {
        let seen = self.reachable(live);
        self.outputs_from((0..seen.len()).filter(|&node| seen[node]), live)
    }

    /// The closed classes under the `steady` inputs, among the states that the `ever` possible ones lead to.
    pub fn closed_classes(&self, ever: &[bool], steady: &[bool]) -> Vec<Vec<u32>> {
        if self.self_sufficient {
            return vec![(0..self.nodes.len() as u32).collect()];
        }
        let seen = self.reachable(ever);
        let mut classes = closed_classes(&self.graph(|transition| transition.label.is_live(steady)));
        classes.retain(|class| seen[class[0] as usize]);
        classes
    }

    /// Which outputs go on happening for ever.
    pub fn lasting_outputs(&self, classes: &[Vec<u32>], steady: &[bool]) -> Vec<bool> {
        self.outputs_from(classes.iter().flatten().map(|&node| node as usize), steady)
    }

    pub fn settle(
        self,
        instance: &Instance,
        classes: &[Vec<u32>],
        ever: &[bool],
        steady: &[bool],
    ) -> Result<Isolated<'a, S>, Trouble> {
        let (model, seen) = (instance.model, self.reachable(ever));
        let unsuitable = |why: String| {
            let message = format!("in isolation, {} {why}", name(model, self.component));
            Err(finding::Kind::NotApplicable.about(self.component, message).into())
        };
        if let Some(&node) = self.faulty.iter().find(|&&node| seen[node]) {
            instance.moves_with(&self.nodes[node], |rule, scope| instance.rate(rule, scope))?;
            return unsuitable(format!("has a rule without a meaning in {}", model.show_term(&self.nodes[node])));
        }
        if self.runs_off(classes, &seen, steady) {
            let why = "runs off to infinity: far from zero, no rule leads back towards it";
            // In a cut, a second index or process could be a phase that ends the climb beyond it.
            let is_plain = self.nodes.iter().all(|s| s.process == self.nodes[0].process && s.indices.len() == 1);
            let is_certain = !matches!(self.kind, Kind::Cut { representative, .. } if !(representative && is_plain));
            if self.is_alone(model) && is_certain {
                let message = format!("{} {why}", name(model, self.component));
                return Err(finding::Kind::Unstable.about(self.component, message).into());
            } else if classes.len() > 1 {
                return unsuitable(if is_certain { why.into() } else { format!("{why} in the states tried") });
            }
        }
        let class = match classes {
            [class] => class,
            [first, second, ..] if self.is_alone(model) && !matches!(self.kind, Kind::Cut { .. }) => {
                let [first, second] = [first, second].map(|class| self.describe(model, class[0] as usize));
                let message = format!(
                    "{} can end up around {first} or around {second}, and stay there",
                    name(model, self.component)
                );
                return Err(finding::Kind::SeveralClosedClasses.about(self.component, message).into());
            }
            _ => {
                let examples = classes.iter().take(2).map(|class| self.describe(model, class[0] as usize));
                return unsuitable(format!("can end up around {}", examples.collect::<Vec<_>>().join(" or around ")));
            }
        };
        let (start, refusals) = (self.start(class, &seen, steady), self.refusals(&seen, ever));
        let transient_tails = (start == Start::MayEscape).then(|| self.transient_tails(class, &seen)).flatten();
        let whole = class.len() == self.nodes.len() && !steady.contains(&false);
        let mut diagram = if whole { self } else { self.select(class, |transition| transition.label.is_live(steady)) };
        let shape = diagram.choose_shape();
        Ok(Isolated { diagram, shape, start, refusals, transient_tails })
    }

    /// Whether a ladder or a cut-off component always ends up at the edge, with no way back from the outer states.
    fn runs_off(&self, classes: &[Vec<u32>], seen: &[bool], steady: &[bool]) -> bool {
        let moves = |node: usize| self.from(node).iter().filter(|t| t.label.is_live(steady));
        let distance = |node: usize| self.nodes[node].distance_from_zero();
        let falls = |node: usize| moves(node).any(|t| t.resets || distance(t.to as usize) < distance(node));
        let descends = |&node: &u32| moves(node as usize).any(|t| t.resets || self.shift(node as usize, t) < 0);
        let never_returns = match self.kind {
            Kind::Cut { .. } => !(0..self.nodes.len()).any(|node| seen[node] && !self.is_inner(node) && falls(node)),
            Kind::Ladder { .. } => classes.len() > 1 && !classes.iter().flatten().any(descends),
            Kind::Line | Kind::Finite => false,
        };
        never_returns && classes.iter().all(|class| class.iter().any(|&node| moves(node as usize).any(|t| t.outside)))
    }

    /// `None` unless a line can reach its closed class unaided, and its transient tails have constant rates.
    fn transient_tails(&self, class: &[u32], seen: &[bool]) -> Option<Vec<[S; 2]>> {
        let transient = |&node: &usize| seen[node] && class.binary_search(&(node as u32)).is_err();
        (self.kind == Kind::Line)
            .then(|| self.arrives_alone(class, (0..seen.len()).filter(transient)))?
            .then_some(())?;
        let rates = |node: usize| {
            let (moves, outwards) = (self.from(node).iter().filter(|t| t.step != 0), self.level(node).signum() as i8);
            let total = |step| moves.clone().filter(|t| t.step == step).map(|t| t.coefficient.at(Level::at(0))).sum();
            let is_plain = moves.clone().all(|t| t.label.input().is_none() && !t.coefficient.varies());
            is_plain.then(|| [total(outwards), total(-outwards)])
        };
        (0..seen.len()).filter(transient).filter(|&node| self.level(node).abs() == FAR).map(rates).collect()
    }

    fn arrives_alone(&self, class: &[u32], mut nodes: impl Iterator<Item = usize>) -> bool {
        let backwards = self.graph(|transition| transition.label.input().is_none()).transposed();
        let arrives = reachable(&backwards, class.iter().map(|&node| node as usize));
        nodes.all(|node| arrives[node])
    }

    fn describe(&self, model: &Model, node: usize) -> String {
        if self.nodes[node].index(0).abs() == FAR { "infinity".into() } else { model.show_term(&self.nodes[node]) }
    }

    fn start(&self, class: &[u32], seen: &[bool], steady: &[bool]) -> Start {
        let transient = || (0..seen.len()).filter(|&node| seen[node] && class.binary_search(&(node as u32)).is_err());
        if transient().next().is_none() {
            return Start::Recurrent;
        }
        if transient().flat_map(|node| self.from(node)).any(|t| t.outside && t.label.is_live(steady)) {
            return Start::MayEscape;
        }
        if self.arrives_alone(class, transient()) { Start::SettlesAlone } else { Start::NeedsInputs }
    }

    fn refusals(&self, seen: &[bool], ever: &[bool]) -> Vec<(usize, State)> {
        let mut nearest: Vec<Option<usize>> = vec![None; self.inputs.len()];
        let mut accepted_at = vec![usize::MAX; self.inputs.len()];
        for node in (0..seen.len()).filter(|&node| seen[node]) {
            self.from(node).iter().filter_map(|t| t.label.input()).for_each(|input| accepted_at[input] = node);
            let distance = |node: usize| self.nodes[node].distance_from_zero();
            for input in (0..self.inputs.len()).filter(|&input| ever[input] && accepted_at[input] != node) {
                nearest[input] = nearest[input].filter(|&best| distance(best) <= distance(node)).or(Some(node));
            }
        }
        nearest.into_iter().enumerate().filter_map(|(input, node)| Some((input, self.nodes[node?].clone()))).collect()
    }

    fn choose_shape(&mut self) -> Shape {
        if self.kind != Kind::Line && !self.is_unbounded() {
            self.kind = Kind::Finite;
        }
        match self.kind {
            Kind::Line if self.nodes.iter().all(|state| state.index(0).abs() == FAR) => Shape::Drifting,
            Kind::Line => Shape::BirthDeath,
            Kind::Ladder { position, first, block } => self.ladder_shape(position, first, block),
            Kind::Finite | Kind::Cut { .. } => self.listed(),
        }
    }

    fn listed(&self) -> Shape {
        let pattern = Sparse::from_entries(self.nodes.len(), self.all().map(|(from, t)| (from, t.to as usize, ())));
        Shape::Listed(Plan::new(&pattern, MAX_ELIMINATION_WORK).map(Box::new))
    }

    fn ladder_shape(&mut self, position: usize, first: i64, block: i64) -> Shape {
        let level = |node: usize| self.nodes[node].index(position);
        let (lowest, highest) = (level(0), level(self.nodes.len() - 1));
        if lowest >= first + block {
            return Shape::Drifting;
        }
        let one_phase =
            self.nodes.iter().zip(lowest..).all(|(state, level)| *state == State::at(self.nodes[0].process, level));
        let climbs_singly = |(from, t): (usize, &Transition<S>)| t.resets || self.shift(from, t) <= 1;
        if one_phase && self.all().all(climbs_singly) {
            return Shape::Geometric;
        }
        let pattern = |number: i64| {
            let start =
                |number: i64| self.nodes.partition_point(|state| state.index(position) < first + number * block);
            block_pattern(&self.nodes[start(number)..start(number + 1)], position, first + number * block, block)
        };
        let blocks = (highest - first) / block;
        if blocks >= 3 && !self.has_resets() && (2..=blocks).all(|number| pattern(number) == pattern(1)) {
            return Shape::Repeating { size: pattern(1).len(), blocks: blocks as usize };
        }
        self.kind = Kind::Cut { radius: highest, representative: false };
        self.listed()
    }

    /// In a ladder, the true change of level.
    pub fn shift(&self, from: usize, transition: &Transition<S>) -> i64 {
        let Kind::Ladder { position, block, .. } = self.kind else { return transition.step.into() };
        let folded = if transition.outside { block } else { 0 };
        self.nodes[transition.to as usize].index(position) + folded - self.nodes[from].index(position)
    }

    /// In a ladder, whether a move out of a high level goes to a fixed level.
    pub fn is_catastrophe(&self, from: usize, transition: &Transition<S>) -> bool {
        matches!(self.kind, Kind::Ladder { block, .. } if self.shift(from, transition) < -block)
    }
}
