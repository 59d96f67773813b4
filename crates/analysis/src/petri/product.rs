//! A net's product form in numbers: the ratio of each place, and whether it is stable.

use num_traits::One;
use prodform_algebra::{Formula, Rational, with_budget};
use prodform_numeric::Wide;

use super::groups::Groups;
use super::ratios::{Powers, ratios, whole_power};
use super::reduce::{Reduction, Unit, reduce};
use crate::finding::{Finding, Kind, rounded};

/// A ratio this close to 1 is worked out again in exact arithmetic.
const BORDERLINE: f64 = 1e-6;

pub struct Product<'a> {
    pub groups: &'a Groups<'a>,
    pub log_ratios: Vec<f64>,
    pub conditions: usize,
    /// The largest relative gap in a condition that was accepted.
    pub gap: f64,
    pub reduction: Reduction,
    /// By unit.
    pub log_unit_ratios: Vec<f64>,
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

    /// The logarithm of a place's factor. It is relative to the first marking, so that many tokens cost neither time nor digits.
    pub fn log_weights(&self) -> impl Fn(usize, u32) -> f64 {
        let initial = &self.groups.game.initial;
        // By place, below and above its first tokens: the running sums of the logarithms of its speeds.
        let sums = std::cell::RefCell::new(vec![[vec![0.0], vec![0.0]]; initial.len()]);
        move |place, tokens| {
            let first = initial[place];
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
        }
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
