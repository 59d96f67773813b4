//! Flows in a birth-death component. It is reversible, so neighbouring probabilities are a ratio of two rates.

use prodform_algebra::FAR;
use prodform_model::State;

use super::diagram::Diagram;
use super::driven::{Flow, Neighbourhood, Region};
use crate::scalar::{Coefficient, Level, Scalar};

impl<'a, S: Scalar> Diagram<'a, S> {
    #[inline]
    pub fn level(&self, node: usize) -> i64 {
        self.nodes[node].indices[0]
    }

    /// The node that stands for a level, if the component has that level.
    #[inline]
    pub fn node_at(&self, level: i64) -> Option<usize> {
        let node = self.nodes.partition_point(|state| state.indices[0] <= level).checked_sub(1)?;
        (node + 1 < self.nodes.len() || self.level(node) == level).then_some(node)
    }

    /// The total rate of the moves by `step` out of a level.
    pub fn total_rate(&self, inputs: &[S], level: Level, step: i8) -> S {
        let moves = self.node_at(level.at).map_or(&[][..], |node| self.from(node));
        moves.iter().filter(|t| t.step == step).map(|t| t.rate(inputs, level)).sum()
    }

    /// The probability of the neighbour in direction `step`, relative to that of the level.
    pub fn ratio(&self, inputs: &[S], level: Level, step: i8) -> S {
        self.total_rate(inputs, level, step) / self.total_rate(inputs, level.plus(step.into()), -step)
    }

    pub fn varies_at(&self, node: usize) -> bool {
        self.from(node).iter().any(|transition| transition.coefficient.varies())
    }

    /// For each unbounded end: its direction, and a level from which on the moves that way are uniform.
    pub fn tails(&self) -> impl Iterator<Item = (i8, i64)> {
        let last = self.nodes.len() - 1;
        let up = (last > 0 && self.level(last) == FAR).then(|| (1, self.level(last - 1)));
        up.into_iter().chain((last > 0 && self.level(0) == -FAR).then(|| (-1, self.level(1))))
    }

    /// The ends of the regions and the stretches between them, nearest zero first, each with its node.
    pub fn classes(&self) -> impl Iterator<Item = (usize, i64, i64)> {
        let origin = self.nodes.partition_point(|state| state.indices[0] < 0);
        (origin..self.nodes.len()).chain((0..origin).rev()).flat_map(move |node| {
            let level = self.level(node);
            let next = self.nodes.get(node + 1).map_or(level, |state| state.indices[0]);
            let end = (level.abs() != FAR).then_some((node, level, level));
            let widen = |level: i64, inwards: i64| if level.abs() == FAR { level } else { level + inwards };
            end.into_iter().chain((next - level > 1).then(|| (node, widen(level, 1), widen(next, -1))))
        })
    }

    pub(super) fn visit_line<'c>(&'c self, inputs: &[S], visit: &mut impl FnMut(&Neighbourhood<'c, 'a, S>)) {
        let busiest = self.from(self.nodes.len() - 1).len();
        let process = self.nodes[0].process;
        let mut around = Neighbourhood {
            region: Region::single(&self.nodes[0]),
            node: 0,
            outgoing: Vec::with_capacity(busiest),
            incoming: Vec::with_capacity(busiest),
        };
        for (node, first, last) in self.classes() {
            let mut show = |level: Level, first, last| {
                (around.region, around.node) = (Region { first: State::at(process, first), last }, node);
                self.fill(&mut around, inputs, level);
                visit(&around);
            };
            if first == last || !self.varies_at(node) {
                show(Level::at(if first == -FAR { last } else { first }), first, last);
                continue;
            }
            for level in self.probes(node, first, last) {
                match level.offset {
                    Some(_) => show(level, first, last),
                    None if self.in_range(inputs, level) => show(level, level.at, level.at),
                    None => {}
                }
            }
        }
    }

    /// The scalar's own probes, with many more between them if a rate could have a narrow peak.
    fn probes(&self, node: usize, first: i64, last: i64) -> Vec<Level> {
        let mut levels = S::probes(first, last);
        let may_peak = self.from(node).iter().any(|t| match &t.coefficient {
            Coefficient::Varying(curve) => !curve.rational || curve.formula.factors().any(|(f, _)| f.length() > 2),
            Coefficient::Constant(_) => false,
        });
        let has_partners = !(self.inputs.is_empty() && self.outputs.is_empty());
        if may_peak && has_partners && levels.iter().all(|level| level.offset.is_none()) {
            let distances = std::iter::successors(Some(32), |&d| (d < 1 << 20).then_some(d + 1 + d / 128));
            let more = distances.flat_map(|d| [(first != -FAR).then(|| first + d), (last != FAR).then(|| last - d)]);
            levels.extend(more.flatten().filter(|level| (first..=last).contains(level)).map(Level::at));
            levels.sort_unstable_by_key(|level| (level.at.abs(), level.at));
            levels.dedup_by_key(|level| level.at);
        }
        levels
    }

    /// Whether the rates around a level can be computed: those like `2^n` leave the range of floats.
    fn in_range(&self, inputs: &[S], level: Level) -> bool {
        let transitions = |step| self.node_at(level.at + step).map_or(&[][..], |node| self.from(node));
        (-1..=1).all(|step| transitions(step).iter().all(|t| t.rate(inputs, level.plus(step)).is_ordinary()))
    }

    fn fill<'c>(&'c self, around: &mut Neighbourhood<'c, 'a, S>, inputs: &[S], level: Level) {
        around.outgoing.clear();
        around.incoming.clear();
        for step in [0, 1, -1] {
            let neighbour = level.plus(step.into());
            let Some(other) = self.node_at(neighbour.at) else { continue };
            let flows = |node, level, step| {
                let moves = self.from(node).iter().filter(move |t| t.step == step);
                moves.map(move |transition| Flow { transition, other, rate: transition.rate(inputs, level) })
            };
            let (sent, received) = (around.outgoing.len(), around.incoming.len());
            around.outgoing.extend(flows(around.node, level, step));
            around.incoming.extend(flows(other, neighbour, -step));
            if step != 0 {
                let total = |flows: &[Flow<S>]| flows.iter().map(|flow| flow.rate.clone()).sum::<S>();
                let ratio = total(&around.outgoing[sent..]) / total(&around.incoming[received..]);
                around.incoming[received..].iter_mut().for_each(|flow| flow.rate = flow.rate.clone() * ratio.clone());
            }
        }
    }
}
