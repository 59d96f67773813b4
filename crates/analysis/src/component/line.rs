//! Builds the diagram of a birth-death component from its regions, without visiting their states.

use std::cmp::Ordering;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use num_traits::Zero;
use prodform_algebra::{FAR, Formula};
use prodform_model::{
    Algebra, ComponentId, Domain, Fault, KnownLevels, Levels, Node, Rule, Scope, Slot, State, Sweep, evaluate,
};
use prodform_numeric::relative_gap;

use super::Trouble;
use super::diagram::{Diagram, Kind, Label, Transition, constant_shares, normalise_weights};
use crate::scalar::{Coefficient, Curve, Level, Scalar};

/// Makes diagrams. Threads may share it.
pub struct Builder<'a> {
    pub algebra: &'a Algebra<'a>,
    pub max_states: usize,
    /// By step, for those that depend on parameters.
    steps: Vec<KnownLevels>,
    /// By step, for [`Self::uniform_move`].
    uniform_steps: Vec<OnceLock<Option<[Option<i8>; 2]>>>,
}

struct Term<'a, S> {
    levels: RangeInclusive<i64>,
    label: Label<'a>,
    /// `None` where the rule has no meaning.
    effect: Option<(i8, Coefficient<S>)>,
}

impl<'a> Builder<'a> {
    pub fn new(algebra: &'a Algebra<'a>, max_states: usize) -> Self {
        let steps = &algebra.instance.model.steps;
        Self {
            algebra,
            max_states,
            steps: steps.iter().map(|_| Default::default()).collect(),
            uniform_steps: vec![OnceLock::new(); steps.len()],
        }
    }

    /// A positive `radius` has an unbounded component cut off no nearer than that, unless it is birth-death.
    pub fn diagram<S: Scalar>(&self, component: ComponentId, radius: i64) -> Result<Diagram<'a, S>, Trouble> {
        let initial = self.algebra.instance.initial_state(component)?;
        match self.line(component, &initial) {
            Some(line) => Ok(line),
            None => self.by_exploration(component, &initial, radius),
        }
    }

    fn line<S: Scalar>(&self, component: ComponentId, initial: &State) -> Option<Diagram<'a, S>> {
        let model = self.algebra.instance.model;
        let (own, rules) = (model.component(component), model.rules_of(component));
        let general = rules.clone().any(|rule| matches!(model.step(rule).slots[..], [Slot::Variable(..)]));
        if own.processes.len() > 1 || !general {
            return None;
        }
        let mut diagram = Diagram::empty(model, component, Kind::Line);
        let mut terms = Vec::with_capacity(model.rules_of_process(initial.process).len() + 2);
        for rule in rules {
            self.add_terms(diagram.label(rule), &mut terms)?;
        }
        let (lowest, start) = (model.lowest_index(initial.process), initial.index(0));
        let mut cuts: smallvec::SmallVec<[i64; 32]> = smallvec::smallvec![lowest, start, start + 1, FAR + 1];
        cuts.extend(terms.iter().flat_map(|term| [*term.levels.start(), term.levels.end() + 1]));
        for &(_, condition) in &own.sections {
            let level = |(name, _)| (name, Formula::var(self.algebra.level));
            let scope: Scope<_> = model.observed(condition).into_iter().map(level).collect();
            for (levels, holds) in self.algebra.pieces(lowest, |sweep| sweep.holds(condition, &scope)).ok()? {
                cuts.push(holds.ok().map(|_| *levels.start())?);
            }
        }
        cuts.sort_unstable();
        cuts.dedup();
        terms.sort_by_key(|term| term.label.input().unwrap_or(usize::MAX));
        let ends = |region: &[i64]| if region[0] + 1 == region[1] { 1 } else { 2 };
        let applying = |region: &[i64]| terms.iter().filter(|term| term.levels.contains(&region[0])).count();
        diagram.transitions.reserve_exact(cuts.windows(2).map(|region| ends(region) * applying(region)).sum());
        diagram.nodes.reserve_exact(cuts.windows(2).map(ends).sum());
        for region in cuts.windows(2) {
            let (first, last) = (region[0], region[1] - 1);
            for level in [first, last].into_iter().take(ends(region)) {
                diagram.initial = if level == start { diagram.nodes.len() } else { diagram.initial };
                self.add_node(&mut diagram, &terms, State::at(initial.process, level), first..=last);
            }
        }
        let moves_alone = |node, step| diagram.from(node).iter().any(|t| t.step == step && t.label.input().is_none());
        diagram.self_sufficient =
            (1..diagram.nodes.len()).all(|node| moves_alone(node - 1, 1) && moves_alone(node, -1));
        Some(diagram)
    }

    fn add_node<S: Scalar>(
        &self,
        diagram: &mut Diagram<'a, S>,
        terms: &[Term<'a, S>],
        state: State,
        region: RangeInclusive<i64>,
    ) {
        let (node, level, before) = (diagram.nodes.len(), state.index(0), diagram.transitions.len());
        let lowest = self.algebra.instance.model.lowest_index(state.process);
        for term in terms.iter().filter(|term| term.levels.contains(region.start())) {
            let Some((step, coefficient)) =
                term.effect.clone().filter(|(step, _)| (level, *step, lowest) != (0, -1, 0))
            else {
                diagram.faulty.push(node);
                continue;
            };
            let outside = level == i64::from(step) * FAR && step != 0;
            let to = if outside { node } else { node.saturating_add_signed(step.into()) } as u32;
            diagram.transitions.push(Transition { label: term.label, to, step, outside, resets: false, coefficient });
        }
        normalise_weights(&mut diagram.transitions[before..], |choice| self.shares(choice, *region.start()));
        diagram.end_node(state);
    }

    fn shares<S: Scalar>(&self, choice: &[Transition<S>], level: i64) -> Vec<Coefficient<S>> {
        if choice.iter().all(|transition| !transition.coefficient.varies()) {
            return constant_shares(choice);
        }
        let weight =
            |t: &Transition<S>| self.rate(&self.algebra.sweep(level), t.label.rule).unwrap_or(Formula::UNDEFINED);
        let total: Formula = choice.iter().map(weight).sum();
        choice.iter().map(|transition| Coefficient::new(self.algebra, &weight(transition) / &total)).collect()
    }

    /// For a rule over one unsigned index, with a positive constant rate, that does the same at all positive levels:
    /// that rate, and its step at level 0 and above. A step is `None` where the rule does not apply.
    pub fn uniform_move(&self, rule: &Rule) -> Option<(f64, [Option<i8>; 2])> {
        let steps = self.uniform_steps[rule.step.index()].get_or_init(|| self.uniform_steps(rule));
        let steps = steps.filter(|_| !self.rate_varies(rule))?;
        Some((self.algebra.instance.rate(rule, &[]).ok()??, steps))
    }

    fn uniform_steps(&self, rule: &Rule) -> Option<[Option<i8>; 2]> {
        let steps = self.steps(rule)?;
        let at = |level: i64| steps.iter().find(|(levels, _)| levels.contains(&level)).and_then(|(_, step)| *step);
        let (empty, busy) = (at(0), at(1));
        let is_smooth = |edge: i64| !(2..=FAR).contains(&edge) || at(edge) == busy;
        let is_uniform = steps
            .iter()
            .all(|(levels, step)| step.is_some() && is_smooth(*levels.start()) && is_smooth(levels.end() + 1));
        is_uniform.then_some([empty, busy])
    }

    fn steps(&self, rule: &Rule) -> Option<&Levels> {
        let model = self.algebra.instance.model;
        let known = model.step(rule).fixed_levels.as_ref().unwrap_or(&self.steps[rule.step.index()]);
        known[usize::from(model.process(rule.process).signed)].get_or_init(|| self.steps_of(rule)).as_ref()
    }

    pub(super) fn rate_varies(&self, rule: &Rule) -> bool {
        let (model, mut varies) = (self.algebra.instance.model, false);
        if !model.exprs.is_literal(rule.rate) {
            let is_variable = |node| model.step(rule).variables().any(|variable| node == Node::Name(variable));
            model.exprs.walk(rule.rate, &mut |_, node| varies |= is_variable(node));
        }
        varies
    }

    fn add_terms<S: Scalar>(&self, label: Label<'a>, terms: &mut Vec<Term<'a, S>>) -> Option<()> {
        let rule = label.rule;
        let (steps, varies) = (self.steps(rule)?, self.rate_varies(rule));
        for (levels, step) in steps {
            let mut add = |levels, rate: Result<Option<Coefficient<S>>, ()>| match rate {
                Ok(None) => {}
                _ => terms.push(Term { levels, label, effect: step.zip(rate.ok().flatten()) }),
            };
            if !varies {
                add(
                    levels.clone(),
                    S::rate(self.algebra, rule, &[]).map(|r| r.map(Coefficient::Constant)).map_err(drop),
                );
                continue;
            }
            let signed_rate =
                |sweep: &Sweep| self.rate(sweep, rule).and_then(|r| Ok((sweep.sign_of_level_part(&r)?, r)));
            for (piece, rate) in self.algebra.pieces(*levels.start(), signed_rate).ok()? {
                let (first, last) = (*piece.start(), *piece.end().min(levels.end()));
                match rate {
                    _ if first > last => break,
                    Err(Fault::Irregular | Fault::TooLarge) => return None,
                    Err(_) | Ok((Ordering::Less, _)) => add(first..=last, Err(())),
                    Ok((Ordering::Equal, _)) => {}
                    Ok((Ordering::Greater, rate)) => {
                        let levels = self.positive_levels(&rate, first, last)?;
                        self.keeps_digits::<S>(&rate, first, last).then_some(())?;
                        add(levels.clone(), Ok((!levels.is_empty()).then(|| Coefficient::new(self.algebra, rate))));
                    }
                }
            }
        }
        Some(())
    }

    /// The roots of a rate such as `sqrt(n)` cannot be isolated. It may vanish at the first level, and must be
    /// positive at all the probes after that, or so small that it underflows.
    fn positive_levels(&self, rate: &Formula, first: i64, last: i64) -> Option<RangeInclusive<i64>> {
        let curve = Curve::new(self.algebra, rate.clone());
        if curve.rational {
            return Some(first..=last);
        }
        let first = first + i64::from(first != -FAR && self.algebra.at_level(rate, &first.into()).is_zero());
        let plausible = |level: Level| {
            let value = f64::from_curve(&curve, level);
            value > 0.0 || value.is_nan() || (value == 0.0 && level.at.abs() > 32)
        };
        let has_parameters = self.algebra.symbols.names_in(rate).iter().any(|&name| name != self.algebra.level)
            || !self.algebra.instance.model.open_functions.is_empty();
        (has_parameters || f64::probes(first, last).into_iter().all(plausible)).then_some(first..=last)
    }

    /// Whether a rate can be evaluated from its formula. Multiplied out, `(n - 48)^12` cancels to noise in floats,
    /// and the states must then be visited, which computes each rate exactly.
    fn keeps_digits<S: Scalar>(&self, rate: &Formula, first: i64, last: i64) -> bool {
        let is_symbolic = || S::probes(0, FAR).iter().any(|level| level.offset.is_some());
        if rate.factors().all(|(factor, _)| factor.size() <= 2) || is_symbolic() {
            return true;
        }
        let curve = Curve::new(self.algebra, rate.clone());
        let distances = std::iter::successors(Some(0), |&d: &i64| (d < 1 << 20).then_some(d + 1 + d / 16));
        let mut levels = distances.flat_map(|d| [d, -d]).filter(|level| (first..=last).contains(level)).map(Level::at);
        !curve.rational
            || levels.all(|level| {
                let exact = f64::from_formula(&curve.at(level));
                !exact.is_ordinary() || relative_gap(f64::from_curve(&curve, level), exact) < 1e-10
            })
    }

    fn rate(&self, sweep: &Sweep, rule: &Rule) -> Result<Formula, Fault> {
        let scope = self.algebra.instance.model.bind(sweep, rule, &[Formula::var(self.algebra.level)])?;
        evaluate(sweep, rule.rate, &scope.unwrap_or_default())
    }

    fn steps_of(&self, rule: &Rule) -> Option<Levels> {
        let (algebra, model) = (self.algebra, self.algebra.instance.model);
        let (step, level) = (model.step(rule), Formula::var(algebra.level));
        if step.free.is_some() {
            return None;
        }
        let change = |sweep: &Sweep| -> Result<Option<Formula>, Fault> {
            let Some(scope) = model.bind(sweep, rule, std::slice::from_ref(&level))? else { return Ok(None) };
            if !step.text.guard.map_or(Ok(true), |guard| sweep.holds(guard, &scope))? {
                return Ok(None);
            }
            Ok(Some(evaluate(sweep, model.exprs.items(step.text.target)[0], &scope)? - level.clone()))
        };
        let unit = |change: &Formula| Some(change.as_constant()?.to_i64().filter(|step| step.abs() <= 1)? as i8);
        let mut steps = Levels::new();
        for (levels, change) in algebra.pieces(model.lowest_index(rule.process), change).ok()? {
            match change {
                Ok(None) => {}
                Err(Fault::Irregular | Fault::TooLarge) => return None,
                Err(_) => steps.push((levels, None)),
                Ok(Some(change)) if change.as_constant().is_some() => match steps.last_mut() {
                    Some((before, step)) if before.end() + 1 == *levels.start() && *step == Some(unit(&change)?) => {
                        *before = *before.start()..=*levels.end();
                    }
                    _ => steps.push((levels, Some(unit(&change)?))),
                },
                Ok(Some(change)) => {
                    for at in levels {
                        steps.push((at..=at, Some(unit(&algebra.at_level(&change, &at.into()))?)));
                        (steps.len() < 1000).then_some(())?;
                    }
                }
            }
        }
        Some(steps)
    }
}
