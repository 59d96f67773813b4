//! A net's product form in numbers, and its measures without listing the markings.

use num_traits::One;
use prodform_algebra::{Formula, Rational, with_budget};
use prodform_chain::{NetFate, solve_net};
use prodform_model::ModelError;
use prodform_numeric::{Partition, Wide};

use super::groups::Groups;
use super::places::PlaceMeasures;
use super::ratios::{Powers, ratios, whole_power};
use super::reduce::{Bag, Reduction, Unit, add, reduce};
use super::sum::{Term, Totals};
use crate::finding::{Finding, Kind, rounded};
use crate::solution::Options;

/// A ratio this close to 1 is worked out again in exact arithmetic.
const BORDERLINE: f64 = 1e-6;
const MAX_SERIES: usize = 10_000_000;

/// The places, and the throughput of each transition.
type Measures = (Vec<PlaceMeasures>, Vec<f64>);

pub struct Product<'a> {
    pub groups: &'a Groups<'a>,
    pub log_ratios: Vec<f64>,
    pub conditions: usize,
    /// The largest relative gap in a condition that was accepted.
    pub gap: f64,
    reduction: Reduction,
    /// By unit.
    log_unit_ratios: Vec<f64>,
}

impl<'a> Product<'a> {
    /// The error is why the theorem gives no product form.
    pub fn new(
        groups: &'a Groups<'a>,
        classes: &[Vec<usize>],
        value: &dyn Fn(&Formula) -> f64,
        tolerance: f64,
    ) -> Result<Self, Finding> {
        let too_large = || Kind::TooLarge.because("the traffic equations of the groups are too large to solve");
        let weights = groups.weights(classes, |rate| Wide::from(value(rate))).ok_or_else(too_large)?;
        let found = ratios(&groups.groups, weights.iter().map(|own| own.0), groups.is_counted.len());
        let logarithm = |powers: &Powers| {
            powers.iter().map(|(&group, power)| power.to_f64() * weights[group].1.ln()).fold(0.0, |a, b| a + b)
        };
        let mut gap = 0.0f64;
        for (group, powers) in &found.conditions {
            gap = prodform_numeric::worst(gap, logarithm(powers).abs());
            if gap.is_nan() || gap > tolerance.max(1e-13) {
                let (name, factor) = (groups.show(*group), rounded(logarithm(powers).exp(), 10));
                return Err(Kind::ConditionNotMet.because(format!("the traffic through the group {{{name}}} is {factor} times what a product form needs; `derive` gives the condition")));
            }
        }
        let reduction = reduce(groups, classes);
        let exact = std::cell::LazyCell::new(|| {
            (groups.groups.len() <= 300).then(|| groups.weights(classes, Formula::clone)).flatten()
        });
        let unit_ratio = |unit: &Unit| {
            let powers = found.of(unit.places.iter().map(|own| (own.0, own.1)));
            let (own, top) = (logarithm(&powers), top_speed(groups, unit));
            if (own - top.ln()).abs() > BORDERLINE || !unit.image.is_empty() {
                return Ok(own);
            }
            let refined = || {
                let (power, degree) = with_budget(2_000_000, || whole_power(&powers, exact.as_ref()?))?;
                let load = power / Formula::from(Rational::simplest_near(top, 1e-15)?).pow(degree);
                Some((load - Formula::one()).as_constant()?.to_f64().ln_1p() / degree as f64)
            };
            let excess = refined()
                .filter(|exact| gap < 1e-14 || exact.abs() > 10.0 * gap)
                .or(Some(own - top.ln()).filter(|own| own.abs() > 1e-11 + 10.0 * gap));
            let is_told = |excess: &f64| top == 1.0 || *excess >= 0.0 || *excess < -1e-14;
            excess.filter(is_told).map(|excess| excess + top.ln()).ok_or_else(|| {
                Kind::Inexact.about(
                    unit.places[0].0.into(),
                    "the load of a place is so close to 1 that rounding hides whether it is stable",
                )
            })
        };
        let log_unit_ratios = reduction.units.iter().map(unit_ratio).collect::<Result<_, _>>()?;
        Ok(Self {
            groups,
            log_ratios: found.places.iter().map(logarithm).collect(),
            conditions: found.conditions.len(),
            gap,
            reduction,
            log_unit_ratios,
        })
    }

    /// Relative to the first marking, so that many tokens cost neither time nor digits.
    pub fn log_weights(&self) -> impl Fn(&[u32]) -> f64 {
        let initial = &self.groups.game.initial;
        // By place, below and above its first tokens: the running sums of the logarithms of its speeds.
        let sums = std::cell::RefCell::new(vec![[vec![0.0], vec![0.0]]; initial.len()]);
        let factor = move |(place, (&tokens, &first)): (usize, (&u32, &u32))| {
            let power = (f64::from(tokens) - f64::from(first)) * self.log_ratios[place];
            if !self.groups.is_slowed(place) {
                return power;
            }
            let (is_above, distance) = (tokens > first, tokens.abs_diff(first) as usize);
            let known = &mut sums.borrow_mut()[place][usize::from(is_above)];
            for step in known.len()..=distance {
                let speed = |offset: f64| self.groups.speed(place, f64::from(first) + offset).ln();
                known.push(known[step - 1] + if is_above { speed(step as f64) } else { -speed(1.0 - step as f64) });
            }
            power - known[distance]
        };
        move |marking| marking.iter().zip(initial).enumerate().map(&factor).sum()
    }

    /// The places that can be filled without limit, and whose probabilities do not fall.
    pub fn unstable(&self) -> Vec<Finding> {
        let units = self.reduction.units.iter().zip(&self.log_unit_ratios);
        let overloaded =
            units.filter(|(unit, ratio)| unit.image.is_empty() && **ratio >= top_speed(self.groups, unit).ln());
        let finding = |(unit, ratio): (&Unit, &f64)| {
            let name = self.groups.game.net.place_names.text(unit.places[0].0);
            Kind::Unstable.about(
                unit.places[0].0.into(),
                format!(
                    "{name} is overloaded: its load is {}, and must be below 1",
                    rounded(ratio.exp() / top_speed(self.groups, unit), 12)
                ),
            )
        };
        overloaded.map(finding).collect()
    }

    /// The factor of a unit, from 0 on.
    fn weights(&self, id: usize) -> impl Iterator<Item = Wide> {
        let (unit, ratio) = (&self.reduction.units[id], Wide::exp(self.log_unit_ratios[id]));
        let later = (0u64..).scan(Wide::ONE, move |weight, k| {
            for &(place, step, offset) in unit.places.iter().filter(|own| self.groups.is_slowed(own.0)) {
                let tokens = (1..=step).map(|j| f64::from(offset) + k as f64 * f64::from(step) + f64::from(j));
                *weight = tokens.fold(*weight, |weight, tokens| weight / self.groups.speed(place, tokens).into());
            }
            *weight = *weight * ratio;
            Some(*weight)
        });
        std::iter::once(Wide::ONE).chain(later)
    }

    fn independent(&self, id: usize, listed: usize) -> Option<PlaceMeasures> {
        if !is_slowed(self.groups, &self.reduction.units[id]) {
            return Some(PlaceMeasures::geometric(self.log_unit_ratios[id], listed));
        }
        let mut weights: Vec<Wide> = Vec::new();
        let mut peak = Wide::ZERO;
        let depth = self.groups.speeds[self.reduction.units[id].places[0].0].len();
        for (k, weight) in self.weights(id).enumerate().take(MAX_SERIES) {
            weights.push(weight);
            peak = if k <= listed || (weight / peak).to_f64() > 1.0 { weight } else { peak };
            if (weight / peak).to_f64() < 1e-25 && k > depth {
                return Some(PlaceMeasures::new((0..).zip(weights.iter().copied()), listed));
            }
        }
        None
    }

    /// [`Self::measures`] by listing the markings of the places that are not independent. Also gives their number.
    pub fn listed_measures(
        &self,
        value: &dyn Fn(&Formula) -> f64,
        options: Options,
    ) -> Result<Result<(Measures, usize), Finding>, ModelError> {
        let (game, units) = (self.groups.game, &self.reduction.units);
        let mut is_free = vec![false; game.initial.len()];
        units
            .iter()
            .filter(|unit| unit.image.is_empty())
            .flat_map(|unit| &unit.places)
            .for_each(|own| is_free[own.0] = true);
        let skeleton = game.skeleton(self.groups.flows.iter().map(|flow| flow.firing), &is_free);
        let unsummed =
            |why: String| Ok(Err(Kind::NotNormalised.because(format!("the factors balance the net, but {why}"))));
        let name = |place: usize| game.net.place_names.text(place);
        let chain = match solve_net(&skeleton, options.max_states, Some(&self.log_weights()))? {
NetFate::Equilibrium(chain, _) => chain,
NetFate::Unbounded(place) => return unsummed(format!("{} is unbounded and depends on other tokens, so their sum is unknown", name(place))),
_ => return unsummed("no invariants within reach describe its markings, and those are too many to list; `--max-states` raises the limit".into()),
};
        let mut places = PlaceMeasures::of_chain(&chain, options.listed);
        for (id, unit) in units.iter().enumerate().filter(|(_, unit)| unit.image.is_empty()) {
            let Some(own) = self.independent(id, options.listed) else {
                return unsummed(format!("that of {} has too many terms to sum", name(unit.places[0].0)));
            };
            unit.places.iter().for_each(|&(place, step, offset)| places[place] = own.stretched(step, offset));
        }
        let mut throughputs = vec![0.0; game.firings.len()];
        for (flow, bound) in self.groups.flows.iter().zip(&skeleton.firings) {
            let free = game.firings[flow.firing].inputs.iter().filter(|arc| is_free[arc.0]);
            let free = Wide::exp(free.map(|&(place, count)| f64::from(count) * self.log_ratios[place]).sum());
            let speed = |locals: &[u32], &(place, count): &(usize, u32)| {
                let tokens = chain.local_states[place][locals[place] as usize].index(0);
                let taken = (0..i64::from(count)).take_while(|_| self.groups.is_slowed(place));
                if tokens < count.into() {
                    0.0
                } else {
                    taken.map(|j| self.groups.speed(place, (tokens - j) as f64)).product()
                }
            };
            let ways =
                |(locals, p): (&[u32], Wide)| bound.inputs.iter().fold(p, |p, arc| p * speed(locals, arc).into());
            throughputs[flow.firing] =
                (chain.states().map(ways).sum::<Wide>() * free * value(&flow.rate).into()).to_f64();
        }
        Ok(Ok(((places, throughputs), chain.state_count())))
    }

    /// `None` unless the invariants are proven and affordable.
    pub fn measures(&self, value: &dyn Fn(&Formula) -> f64, listed: usize) -> Option<Measures> {
        let (Reduction { units, bags, is_complete }, game) = (&self.reduction, self.groups.game);
        is_complete.then_some(())?;
        let constant = |&tokens: &u32| PlaceMeasures::new([(tokens.into(), Wide::ONE)].into_iter(), listed);
        let mut places: Vec<PlaceMeasures> = game.initial.iter().map(constant).collect();
        let mut record = |id: usize, own: PlaceMeasures| {
            units[id].places.iter().for_each(|&(place, step, offset)| places[place] = own.stretched(step, offset))
        };
        let mut partition = Partition::new(units.len());
        units.iter().enumerate().for_each(|(id, unit)| unit.image.keys().for_each(|&base| partition.join(id, base)));
        let mut shares = vec![Wide::ONE; bags.len()];
        let mut users = vec![Vec::new(); units.len()];
        bags.iter().enumerate().for_each(|(group, bag)| bag.keys().for_each(|&id| users[id].push(group)));
        for members in partition.into_sets() {
            if units[members[0]].image.is_empty() {
                record(members[0], self.independent(members[0], listed)?);
                continue;
            }
            let mut total = Bag::new();
            members.iter().try_for_each(|&id| add(&mut total, units[id].initial, &units[id].image))?;
            let totals = Totals::new(
                &total,
                members.len(),
                members.iter().filter(|&&id| is_slowed(self.groups, &units[id])).count(),
            )?;
            let term = |&id: &usize| {
                let weights = is_slowed(self.groups, &units[id])
                    .then(|| self.weights(id).take(totals.most(&units[id].image) + 1).collect());
                Term { unit: id, image: units[id].image.clone(), ratio: Wide::exp(self.log_unit_ratios[id]), weights }
            };
            let terms: Vec<Term> = members.iter().map(term).collect();
            totals.marginals(&terms, &mut |id, weights| {
                record(id, PlaceMeasures::new((0..).zip(weights.iter().copied()), listed))
            });
            let (constants, mut needs) = (totals.constants(&terms), std::collections::BTreeMap::<usize, Bag>::new());
            for (&id, &group) in members.iter().flat_map(|id| users[*id].iter().map(move |group| (id, group))) {
                add(needs.entry(group).or_default(), bags[group][&id], &units[id].image)?;
            }
            needs.into_iter().for_each(|(group, bag)| shares[group] = shares[group] * totals.share(&constants, &bag));
        }
        let mut throughputs = vec![0.0; game.firings.len()];
        for flow in &self.groups.flows {
            let weight =
                Wide::exp(bags[flow.from].iter().map(|(&id, &count)| count as f64 * self.log_unit_ratios[id]).sum());
            throughputs[flow.firing] = (weight * shares[flow.from] * value(&flow.rate).into()).to_f64();
        }
        Some((places, throughputs))
    }
}

pub fn is_slowed(groups: &Groups, unit: &Unit) -> bool {
    unit.places.iter().any(|own| groups.is_slowed(own.0))
}

/// The speed of a unit far from zero.
pub fn top_speed(groups: &Groups, unit: &Unit) -> f64 {
    let speed = |place: usize| {
        if groups.is_counted[place] { f64::INFINITY } else { groups.speeds[place].last().copied().unwrap_or(1.0) }
    };
    unit.places.iter().map(|own| speed(own.0)).product()
}
