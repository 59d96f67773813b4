//! Means by summing over states, as many of them as the value needs.

use std::collections::BTreeMap;

use prodform_algebra::{FAR, Rational};
use prodform_model::{ComponentId, Fault, Name, Node, Observable, Scope, State};

use super::combinations::{Combinations, Outcomes};
use super::interval::{Interval, bound_product};
use super::{Means, Observed, Outcome, Product, exactly, explain};
use crate::distribution::Listing;
use crate::solution::Law;

/// The most joint states that one mean may be summed over.
const MAX_TERMS: usize = 5_000_000;
/// The most that are summed only to confirm a value that seems to have settled.
const MAX_CONFIRMING_TERMS: usize = 50_000;
/// The probability of each component that is left out, in one attempt after another.
const CUTS: [f64; 10] = [1e-18, 1e-27, 1e-36, 1e-50, 1e-72, 1e-100, 1e-144, 1e-200, 1e-250, 1e-300];
/// The share of a sum that may be in doubt.
const TOLERANCE: f64 = 1e-10;
/// The share of it that may come from the edge of a truncated component, which the truncation distorts.
const EDGE_TOLERANCE: f64 = 1e-5;

const TOO_MANY: &str = "it would have to be summed over too many states";
const TRUNCATED: &str = "it depends on states beyond those that a truncated component keeps";
const UNSETTLED: &str = "its sum does not converge quickly enough";

/// The sum for one product.
struct Enumeration<'a> {
    means: &'a Means<'a>,
    factors: &'a Product,
    observed: &'a Observed,
    /// Independent sets of components.
    blocks: Vec<Vec<ComponentId>>,
    /// For each component, how far from zero its long index may be before the product vanishes.
    radii: BTreeMap<ComponentId, i64>,
    /// Whether the product is a condition, and the states in which it fails are summed instead.
    negated: bool,
}

#[derive(Clone, Copy)]
struct Depth {
    cut: f64,
    limit: usize,
}

#[derive(Default)]
struct Sum {
    total: f64,
    size: f64,
    /// The size of the terms of the least likely states.
    fringe: f64,
    /// The probability of the joint states that were skipped, although each of their parts is listed.
    skipped: f64,
    is_cut: bool,
}

impl Means<'_> {
    pub(super) fn by_enumeration(&self, factors: &Product, observed: &Observed) -> Outcome<Rational> {
        let direct = self.enumerate(factors, observed, false);
        let exprs = &self.instance.model.exprs;
        let is_condition = |&(expr, marked): &(_, bool)| {
            marked || matches!(exprs.node(expr), Node::Compare(..) | Node::All(_) | Node::Any(_) | Node::Not(_))
        };
        if direct != Err(TOO_MANY) || !factors.iter().all(is_condition) {
            return exactly(direct?);
        }
        // The opposite event may have few states, and serves unless the subtraction leaves too few digits.
        exactly(Some(1.0 - self.enumerate(factors, observed, true)?).filter(|&rest| rest > 1e-4).ok_or(TOO_MANY)?)
    }

    fn enumerate(&self, factors: &Product, observed: &Observed, negated: bool) -> Outcome<f64> {
        let mut blocks: BTreeMap<_, Vec<ComponentId>> = BTreeMap::new();
        self.components(factors).into_iter().for_each(|id| blocks.entry(self.dependence_key(id)).or_default().push(id));
        let blocks = blocks.into_values().collect();
        let mut enumeration = Enumeration { means: self, factors, observed, blocks, radii: BTreeMap::new(), negated };
        let whole = enumeration.whole_box()?;
        for id in self.components(factors) {
            enumeration.radii.insert(id, enumeration.radius(id, &whole)?);
        }
        enumeration.settled_sum(enumeration.largest(&whole))
    }
}

impl Enumeration<'_> {
    fn whole_box(&self) -> Outcome<Vec<(Name, Interval)>> {
        let values = |seen: Observable| match seen {
            Observable::Index(id, position) => Ok(self.means.marginal(id)?.extent(position)),
            Observable::Is(..) => Ok(0..=1),
        };
        self.observed.iter().map(|(&name, &seen)| Ok((name, Interval::of_levels(&values(seen)?)))).collect()
    }

    fn largest(&self, scope: &[(Name, Interval)]) -> f64 {
        let bounds = bound_product(&self.means.instance.exact(), self.factors, scope);
        if self.negated { f64::from(bounds.low < 0.5) } else { bounds.magnitude() }
    }

    fn radius(&self, component: ComponentId, whole: &[(Name, Interval)]) -> Outcome<i64> {
        let marginal = self.means.marginal(component)?;
        let Some(position) = marginal.long_index() else { return Ok(FAR) };
        let (lowest, highest) = marginal.extent(position).into_inner();
        let vanishes_beyond = |radius: i64| {
            [radius + 1..=highest, lowest..=-radius - 1].iter().filter(|levels| !levels.is_empty()).all(|levels| {
                let narrow = |&(name, all): &(Name, Interval)| match self.observed[&name] {
                    seen if seen == Observable::Index(component, position) => (name, Interval::of_levels(levels)),
                    _ => (name, all),
                };
                self.largest(&whole.iter().map(narrow).collect::<Vec<_>>()) == 0.0
            })
        };
        let (mut low, mut high) = (-1, MAX_TERMS as i64);
        if !vanishes_beyond(high) {
            return Ok(FAR);
        }
        while high - low > 1 {
            let middle = (low + high) / 2;
            *(if vanishes_beyond(middle) { &mut high } else { &mut low }) = middle;
        }
        Ok(high)
    }

    /// With a bound on the product, what is left out is bounded too. Without one, the least likely states must not
    /// weigh, however deep the sum can afford to go.
    fn settled_sum(&self, largest: f64) -> Outcome<f64> {
        let (mut best, is_bounded) = (Err(UNSETTLED), largest < 1e100);
        // The last cut leaves no room for a fringe within the range of floats.
        for &cut in &CUTS[..CUTS.len() - usize::from(!is_bounded)] {
            let limit = if best.is_ok() { MAX_CONFIRMING_TERMS } else { MAX_TERMS };
            let floor = if is_bounded { cut / MAX_TERMS as f64 } else { 0.0 };
            let sum = match self.sum(Depth { cut, limit }, floor) {
                Err(TOO_MANY) if best.is_ok() => break,
                sum => sum?,
            };
            let left_out = cut + sum.skipped;
            let underflows = sum.size == 0.0 && left_out <= 1e-290;
            if !sum.is_cut || (is_bounded && (left_out * largest <= TOLERANCE * sum.size || underflows)) {
                return Ok(sum.total);
            }
            // Nothing but zeros says little about the states further out, unless exclusion is what makes them.
            let is_telling = sum.size > 0.0 || self.blocks.iter().any(|block| block.len() > 1);
            let is_settled = !is_bounded && is_telling && sum.fringe <= TOLERANCE * sum.size;
            best = if is_settled { Ok(sum.total) } else { Err(UNSETTLED) };
        }
        best
    }

    /// Skips the joint states that are less likely than `floor`.
    fn sum(&self, depth: Depth, floor: f64) -> Outcome<Sum> {
        let (mut sum, mut lists, mut limit) = (Sum::default(), Vec::new(), depth.limit);
        for block in &self.blocks {
            let (outcomes, is_cut) = self.outcomes(block, Depth { limit, ..depth })?;
            // There are at least as many combinations as the lists have outcomes beyond their first.
            limit = limit.saturating_sub(outcomes.len().saturating_sub(1));
            sum.is_cut |= is_cut;
            lists.push(outcomes);
        }
        let combinations = Combinations::new(lists, if sum.is_cut { floor } else { 0.0 });
        let mut room = depth.limit;
        sum.skipped = combinations.visit(&mut |_, _| {
            room = room.checked_sub(1).ok_or(TOO_MANY)?;
            Ok(())
        })?;
        // The probability can be spread so thinly that no joint state is likely enough to be visited.
        (sum.skipped <= TOLERANCE).then_some(()).ok_or(TOO_MANY)?;
        let order = self.blocks.concat();
        let slot = |seen: Observable| order.iter().position(|&id| id == seen.component());
        let slots: Vec<_> = self.observed.iter().filter_map(|(&name, &seen)| Some((name, seen, slot(seen)?))).collect();
        let cut_radius = |&id| self.means.solution.factor(id)?.trusted_radius.map(|trusted| 4 * trusted);
        let cuts: Vec<(usize, i64)> =
            order.iter().map(cut_radius).enumerate().filter_map(|(at, r)| Some((at, r?))).collect();
        let mut edge = 0.0;
        combinations.visit(&mut |states, probability| {
            let scope: Scope<_> = slots.iter().map(|&(name, seen, at)| (name, seen.value(states[at]).into())).collect();
            let value = self.value(&scope)?;
            let term = probability * if self.negated { 1.0 - value } else { value };
            (sum.total, sum.size) = (sum.total + term, sum.size + term.abs());
            sum.fringe += if probability < 100.0 * depth.cut { term.abs() } else { 0.0 };
            // The stated error of a truncation allows for values up to the square of its radius.
            let outgrows = |&(at, radius): &(usize, i64)| {
                value.abs() > (radius as f64).powi(2)
                    && states[at].indices.iter().any(|i| i.abs() > radius - radius / 8)
            };
            edge += if cuts.iter().any(outgrows) { term.abs() } else { 0.0 };
            sum.size.is_finite().then_some(()).ok_or(UNSETTLED)
        })?;
        if edge > EDGE_TOLERANCE * sum.size { Err(TRUNCATED) } else { Ok(sum) }
    }

    fn value(&self, scope: &[(Name, Rational)]) -> Outcome<f64> {
        let exact = self.means.instance.exact();
        match Means::product(&exact, self.factors, scope) {
            // A high power may be too long for a fraction and still an ordinary float.
            Err(Fault::TooLarge) => {
                let point: Vec<_> = scope.iter().map(|(name, value)| (*name, Interval::of_number(value))).collect();
                let Interval { low, high } = bound_product(&exact, self.factors, &point);
                let is_sharp = high - low <= TOLERANCE * low.abs() + f64::MIN_POSITIVE && low.is_finite();
                is_sharp.then_some(low.midpoint(high)).ok_or(explain(Fault::TooLarge))
            }
            value => Ok(value.map_err(explain)?.to_f64()),
        }
    }

    /// The likely states of a component that the conditions about it alone let pass.
    fn candidates(&self, component: ComponentId, depth: Depth) -> Outcome<Listing> {
        let (means, marginal) = (self.means, self.means.marginal(component)?);
        let is_unseen = |position| self.observed.values().all(|&seen| seen != Observable::Index(component, position));
        let mut listing = match marginal.long_index().is_some_and(is_unseen) && !self.is_in_joint_block(component) {
            true => Listing { states: marginal.phases(), is_cut: false },
            false => marginal.listing(depth.cut, self.radii[&component], depth.limit).ok_or(TOO_MANY)?,
        };
        let own = self.factors.iter().filter(|f| f.1 && !self.negated && means.components(&[**f]) == [component]);
        for &(condition, _) in own {
            listing.states.retain(|(state, _)| means.instance.satisfies(condition, state).unwrap_or(true));
        }
        Ok(listing)
    }

    fn is_in_joint_block(&self, component: ComponentId) -> bool {
        self.blocks.iter().any(|block| block.len() > 1 && block.contains(&component))
    }

    /// The joint distribution of components that have one dependence key, and whether unlikely states are left out.
    fn outcomes(&self, block: &[ComponentId], depth: Depth) -> Outcome<(Outcomes, bool)> {
        let slots: Vec<usize> = block.iter().map(|&id| self.means.solution.layout.place(id).1).collect();
        let part = &self.means.solution.parts[self.means.solution.layout.place(block[0]).0];
        match part.answer.as_ref().map(|answer| &answer.law).filter(|_| block.len() > 1) {
            Some(Law::Listed(equilibrium, _)) => {
                let mut joint: BTreeMap<Vec<u32>, f64> = BTreeMap::new();
                equilibrium.states().for_each(|(locals, p)| {
                    *joint.entry(slots.iter().map(|&s| locals[s]).collect()).or_default() += p.to_f64()
                });
                let states = |locals: Vec<u32>| {
                    slots
                        .iter()
                        .zip(locals)
                        .map(|(&s, local)| equilibrium.local_states[s][local as usize].clone())
                        .collect()
                };
                Ok((joint.into_iter().map(|(locals, probability)| (states(locals), probability)).collect(), false))
            }
            Some(Law::Closed(..)) => Err(TOO_MANY),
            Some(Law::Exclusive(occupancy, marginals)) => {
                let candidates = block.iter().map(|&id| self.candidates(id, depth)).collect::<Outcome<Vec<_>>>()?;
                let mut all = Outcomes::new();
                for (classes, probability) in occupancy.classes_of(&slots).ok_or(TOO_MANY)? {
                    let mut partial: Outcomes = vec![(Vec::new(), probability)];
                    for ((&slot, class), own) in slots.iter().zip(classes).zip(&candidates) {
                        let in_class = |node: usize| occupancy.exclusion.members[slot].class_of[node] == class;
                        let mass: f64 =
                            marginals[slot].node_masses().into_iter().filter(|m| in_class(m.0)).map(|m| m.1).sum();
                        let own: Vec<_> = own
                            .states
                            .iter()
                            .filter(|(state, _)| marginals[slot].node_of(state).is_some_and(in_class))
                            .collect();
                        ((all.len() + partial.len() * own.len()) * slots.len() <= depth.limit)
                            .then_some(())
                            .ok_or(TOO_MANY)?;
                        let extend = |(states, p): &(Vec<State>, f64), (state, q): &(State, f64)| {
                            ([&states[..], std::slice::from_ref(state)].concat(), p * q / mass)
                        };
                        partial = partial
                            .iter()
                            .flat_map(|so_far| own.iter().map(move |next| extend(so_far, next)))
                            .collect();
                    }
                    all.extend(partial);
                }
                Ok((all, candidates.iter().any(|own| own.is_cut)))
            }
            _ => {
                let Listing { states, is_cut } = self.candidates(block[0], depth)?;
                Ok((states.into_iter().map(|(state, p)| (vec![state], p)).collect(), is_cut))
            }
        }
    }
}
