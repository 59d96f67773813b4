//! A net's product form in numbers, and its measures without listing the markings.

use num_traits::One;
use prodform_algebra::{Formula, with_budget};
use prodform_numeric::{Partition, Wide};

use super::groups::Groups;
use super::places::PlaceMeasures;
use super::ratios::{Powers, ratios, whole_power};
use super::reduce::{Bag, Reduction, Unit, add, reduce};
use super::sum::{Term, Totals};
use crate::finding::{Finding, Kind, rounded};

/// A ratio this close to 1 is worked out again in exact arithmetic.
const BORDERLINE: f64 = 1e-6;
const MAX_SERIES: usize = 10_000_000;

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
            let refined = || {
                let (power, degree) = with_budget(2_000_000, || whole_power(&powers, exact.as_ref()?))?;
                Some((power - Formula::one()).as_constant()?.to_f64().ln_1p() / degree as f64)
            };
            match logarithm(&powers) {
                own if own.abs() > BORDERLINE || !unit.image.is_empty() || is_counted(groups, unit) => Ok(own),
                own => refined()
                    .filter(|exact| gap == 0.0 || exact.abs() > 10.0 * gap || gap < 1e-14)
                    .or(Some(own).filter(|own| own.abs() > 1e-11 + 10.0 * gap))
                    .ok_or_else(|| {
                        Kind::Inexact.about(
                            unit.places[0].0.into(),
                            "the ratio of a place is so close to 1 that rounding hides whether it is stable",
                        )
                    }),
            }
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

    pub fn log_weight(&self, marking: &[u32]) -> f64 {
        let factorial = |place: usize| {
            if self.groups.is_counted[place] { (2..=marking[place]).map(|k| f64::from(k).ln()).sum() } else { 0.0 }
        };
        (0..marking.len()).map(|place| f64::from(marking[place]) * self.log_ratios[place] - factorial(place)).sum()
    }

    /// The places that can be filled without limit, and whose probabilities do not fall.
    pub fn unstable(&self) -> Vec<Finding> {
        let units = self.reduction.units.iter().zip(&self.log_unit_ratios);
        let overloaded =
            units.filter(|(unit, ratio)| unit.image.is_empty() && !is_counted(self.groups, unit) && **ratio >= 0.0);
        let finding = |(unit, ratio): (&Unit, &f64)| {
            let name = self.groups.game.net.place_names.text(unit.places[0].0);
            Kind::Unstable.about(
                unit.places[0].0.into(),
                format!("{name} is overloaded: its ratio is {}, and must be below 1", rounded(ratio.exp(), 12)),
            )
        };
        overloaded.map(finding).collect()
    }

    /// The factor of a unit, from 0 on.
    fn weights(&self, id: usize) -> impl Iterator<Item = Wide> {
        let (unit, ratio) = (&self.reduction.units[id], Wide::exp(self.log_unit_ratios[id]));
        let later = (0u64..).scan(Wide::ONE, move |weight, k| {
            let counted = unit.places.iter().filter(|own| self.groups.is_counted[own.0]);
            let ways = counted.flat_map(|&(_, step, offset)| {
                (1..=step).map(move |j| f64::from(offset) + k as f64 * f64::from(step) + f64::from(j))
            });
            *weight = ways.fold(*weight * ratio, |weight, tokens| weight / tokens.into());
            Some(*weight)
        });
        std::iter::once(Wide::ONE).chain(later)
    }

    fn independent(&self, id: usize, listed: usize) -> Option<PlaceMeasures> {
        if !is_counted(self.groups, &self.reduction.units[id]) {
            return Some(PlaceMeasures::geometric(self.log_unit_ratios[id], listed));
        }
        let mut weights: Vec<Wide> = Vec::new();
        let mut peak = Wide::ZERO;
        for (k, weight) in self.weights(id).enumerate().take(MAX_SERIES) {
            weights.push(weight);
            peak = if k <= listed || (weight / peak).to_f64() > 1.0 { weight } else { peak };
            if (weight / peak).to_f64() < 1e-25 {
                return Some(PlaceMeasures::new((0..).zip(weights.iter().copied()), listed));
            }
        }
        None
    }

    /// The places, and the throughput of each transition. `None` unless the invariants are proven and affordable.
    pub fn measures(&self, value: &dyn Fn(&Formula) -> f64, listed: usize) -> Option<(Vec<PlaceMeasures>, Vec<f64>)> {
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
                members.iter().filter(|&&id| is_counted(self.groups, &units[id])).count(),
            )?;
            let term = |&id: &usize| {
                let weights = is_counted(self.groups, &units[id])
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

pub fn is_counted(groups: &Groups, unit: &Unit) -> bool {
    unit.places.iter().any(|own| groups.is_counted[own.0])
}
