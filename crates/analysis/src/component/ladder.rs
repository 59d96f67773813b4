//! Recognises a component with one unbounded index, the level, whose moves repeat from some level on.

use std::collections::BTreeSet;

use prodform_algebra::Formula;
use prodform_model::{Domain, Fault, Model, Rule, Scope, State, Sweep, Target, evaluate};
use prodform_numeric::reachable;

use super::Trouble;
use super::diagram::{Diagram, Kind, Transition};
use super::explore::Exploration;
use super::line::Builder;
use crate::scalar::Scalar;

const MAX_BLOCK_STATES: usize = 500;
/// A free index with values this large is not followed.
const MAX_BATCH: i64 = 1000;
const REMOTE: i64 = 1 << 40;

/// What the rules do at all high levels.
#[derive(Clone, Copy)]
struct Tail {
    first: i64,
    jump: i64,
    constant_rates: bool,
}

/// A ladder or a finite diagram; failing that, a level beyond which the moves repeat although the rates do not.
type Recognised<'a, S> = Result<Diagram<'a, S>, Option<i64>>;

fn at_level(state: &State, position: usize, level: i64) -> State {
    let mut state = state.clone();
    state.indices.get_mut(position).into_iter().for_each(|index| *index = level);
    state
}

fn phases(nodes: &[State], position: usize) -> BTreeSet<State> {
    nodes.iter().filter(|state| state.indices.len() > position).map(|state| at_level(state, position, 0)).collect()
}

/// The states in `first..first + block`, moved down to start at level 0.
pub fn block_pattern(nodes: &[State], position: usize, first: i64, block: i64) -> BTreeSet<State> {
    let inside = nodes.iter().filter(|state| (first..first + block).contains(&state.index(position)));
    inside.map(|state| at_level(state, position, state.index(position) - first)).collect()
}

/// Whether every phase of the high levels occurs at every level of the second to the fourth block. No way from the
/// levels above them can then lead to anything new.
fn is_full(nodes: &[State], position: usize, Tail { first, jump, .. }: Tail) -> bool {
    let high: Vec<State> = nodes.iter().filter(|state| state.index(position) >= first + jump).cloned().collect();
    let count = high.iter().filter(|state| state.index(position) < first + 4 * jump).count();
    count > 0 && count as i64 == 3 * jump * phases(&high, position).len() as i64
}

impl<S: Scalar> Diagram<'_, S> {
    /// Whether the states have so many moves that looking further is costly, and would show no ladder.
    pub(super) fn is_crowded(&self) -> bool {
        self.transitions.len() >= MAX_BATCH as usize * self.nodes.len()
    }

    /// Whether unshared moves lead to a level from `regular` on, where one of them raises the level and nothing else.
    pub(super) fn climbs_unaided(&self, model: &Model, position: usize, regular: i64) -> bool {
        let is_own = |t: &Transition<S>| t.label.input().is_none() && t.label.output().is_none();
        let seen = reachable(&self.graph(is_own), [self.initial]);
        let climbs = |from: &State, to: &State| {
            (regular..to.index(position)).contains(&from.index(position))
                && at_level(from, position, 0) == at_level(to, position, 0)
        };
        model.component(self.component).sections.is_empty()
            && self
                .all()
                .any(|(from, t)| seen[from] && is_own(t) && climbs(&self.nodes[from], &self.nodes[t.to as usize]))
    }
}

impl<'a> Builder<'a> {
    /// Whether an index that escaped upwards can still rise when it is remote.
    pub(super) fn rises_far_out<S: Scalar>(&self, found: &Exploration<S>) -> bool {
        let rises = |state: &State, position: usize| {
            let moves = self.algebra.instance.moves(&at_level(state, position, REMOTE)).unwrap_or_default();
            moves.iter().any(|own| matches!(&own.target, Target::State(to) if to.index(position) > REMOTE))
        };
        let diagram = &found.diagram;
        let edge = (0..diagram.nodes.len()).filter(|&node| diagram.from(node).iter().any(|t| t.outside));
        edge.take(8).any(|node| found.escapes.iter().any(|&(at, upwards)| upwards && rises(&diagram.nodes[node], at)))
    }

    /// In what was `seen`, only the index at `position` escaped, and the others stayed within `radius`.
    pub(super) fn ladder<S: Scalar>(
        &self,
        initial: &State,
        position: usize,
        radius: i64,
        seen: &Diagram<'a, S>,
    ) -> Result<Recognised<'a, S>, Trouble> {
        let explore = |top: i64, fold: Option<i64>| {
            let bounds = |state: &State| {
                let outside = |(at, index): (usize, &i64)| index.abs() > if at == position { top } else { radius };
                let at = state.indices.iter().enumerate().position(outside)?;
                Some((at, fold.map(|block| at_level(state, position, state.index(position) - block))))
            };
            self.explore::<S>(seen.component, initial, &bounds, self.max_states)
        };
        let (mut floor, mut known) = (initial.index(position).max(0) + 1, phases(&seen.nodes, position));
        for _ in 0..16 {
            let Some(tail @ Tail { first, jump, constant_rates }) = self.tail(&known, position, floor) else { break };
            let mut found = explore(first + 4 * jump, None)?;
            let is_full = is_full(&found.diagram.nodes, position, tail);
            if !is_full && !found.escapes.is_empty() {
                found = explore(first + jump * (known.len().min(40) as i64 + 30), None)?;
            }
            if found.escapes.is_empty() {
                return Ok(Ok(found.diagram));
            }
            if found.level() != Some(position) {
                break;
            }
            let (nodes, reset_extent) = (std::mem::take(&mut found.diagram.nodes), found.reset_extent);
            drop(found);
            if std::mem::replace(&mut known, phases(&nodes, position)) != known || reset_extent >= floor {
                floor = floor.max(reset_extent + 1);
                continue;
            }
            let pattern = |block, number| block_pattern(&nodes, position, first + number * block, block);
            let block =
                (1..=6).map(|times| times * jump).find(|&block| (2..4).all(|k| pattern(block, k) == pattern(block, 1)));
            let Some(block) = block.filter(|&block| constant_rates && pattern(block, 1).len() <= MAX_BLOCK_STATES)
            else {
                return Ok(Err(Some(first + 2 * jump)));
            };
            // By the Cayley-Hamilton theorem, a linear relation that holds in as many blocks as a block has
            // states holds in all of them. If all levels look alike, that many levels will do.
            let has_partners = !(seen.outputs.is_empty() && seen.inputs.is_empty());
            let needed = pattern(block, 1).len() as i64 / if is_full { block } else { 1 };
            let blocks = 4 + if has_partners && known.len() > 1 { needed } else { (jump - 1).min(56 / jump) };
            let mut diagram = explore(first + blocks * block - 1, Some(block))?.diagram;
            diagram.kind = Kind::Ladder { position, first, block };
            let mut order: Vec<u32> = (0..diagram.nodes.len() as u32).collect();
            order.sort_by_key(|&node| (diagram.nodes[node as usize].index(position), &diagram.nodes[node as usize]));
            return Ok(Ok(diagram.select(&order, |_| true)));
        }
        Ok(Err(None))
    }

    /// `None` unless, from some level on, each rule in each phase either shifts the level by a constant or sets it.
    fn tail(&self, phases: &BTreeSet<State>, position: usize, floor: i64) -> Option<Tail> {
        let (algebra, model) = (self.algebra, self.algebra.instance.model);
        let level = Formula::var(algebra.level);
        let mut tail = Tail { first: floor, jump: 1, constant_rates: true };
        for phase in phases {
            let mut indices: Vec<Formula> = phase.indices.iter().map(|&index| index.into()).collect();
            indices[position] = level.clone();
            for rule in model.rules_of_process(phase.process) {
                for free in self.free_values(rule, phase, position)? {
                    let (levels, last) =
                        algebra.pieces(0, |sweep| self.effect(sweep, rule, &indices, free)).ok()?.pop()?;
                    tail.first = tail.first.max(*levels.start());
                    let Some((rate, targets)) = last.ok()? else { continue };
                    tail.constant_rates &= !algebra.depends_on_level(&rate) && !model.step(rule).text.resets;
                    for (at, target) in targets.iter().enumerate() {
                        match target.as_constant() {
                            Some(fixed) if at == position => {
                                tail.first = tail.first.max(fixed.to_i64()?.checked_add(1)?)
                            }
                            Some(_) => {}
                            None if at == position => {
                                tail.jump = tail.jump.max((target - &level).as_constant()?.to_i64()?.abs())
                            }
                            None => return None,
                        }
                    }
                }
            }
        }
        (tail.first.max(tail.jump) < REMOTE).then_some(tail)
    }

    /// The values that the rule's free index takes at high levels, or just 0 if it has none.
    fn free_values(&self, rule: &Rule, phase: &State, position: usize) -> Option<Vec<i64>> {
        let (instance, model) = (self.algebra.instance, self.algebra.instance.model);
        let step = model.step(rule);
        let Some(free) = step.free else { return Some(vec![0]) };
        if step.text.resets {
            return Some(vec![0, 1, REMOTE]);
        }
        let mut values = BTreeSet::new();
        for level in (0..64).chain([REMOTE, 2 * REMOTE]) {
            let indices: Vec<_> = at_level(phase, position, level).indices.iter().map(|&index| index.into()).collect();
            let Some(scope) = model.bind(&instance.exact(), rule, &indices).ok()? else { continue };
            for range in self.algebra.solutions(step.text.guard, &scope, free, model.lowest_index(rule.target)).ok()? {
                values.extend((range.start().abs().max(range.end().abs()) < MAX_BATCH).then_some(range)?);
            }
        }
        Some(values.into_iter().collect())
    }

    /// The rate and the target indices of a rule, if it applies.
    fn effect(
        &self,
        sweep: &Sweep,
        rule: &Rule,
        indices: &[Formula],
        free: i64,
    ) -> Result<Option<(Formula, Vec<Formula>)>, Fault> {
        let model = self.algebra.instance.model;
        let step = model.step(rule);
        let Some(scope) = model.bind(sweep, rule, indices)? else { return Ok(None) };
        let scope: Scope<Formula> = scope.into_iter().chain(step.free.map(|name| (name, free.into()))).collect();
        if !step.text.guard.map_or(Ok(true), |guard| sweep.holds(guard, &scope))? {
            return Ok(None);
        }
        let rate = evaluate(sweep, rule.rate, &scope)?;
        if sweep.sign_of_level_part(&rate)?.is_eq() {
            return Ok(None);
        }
        let targets = model.exprs.items(step.text.target).iter().map(|&index| evaluate(sweep, index, &scope));
        Ok(Some((rate, targets.collect::<Result<_, _>>()?)))
    }
}
