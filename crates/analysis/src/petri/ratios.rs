//! From the weights of groups to a ratio for each place, by exact elimination on the logarithms.

use std::collections::BTreeMap;

use num_traits::One;
use prodform_algebra::{Formula, Rational};
use prodform_chain::Group;

/// A sparse linear combination. Of the logarithms of groups' weights, it is a product of their powers.
pub type Powers = BTreeMap<usize, Rational>;

pub struct Ratios {
    /// By place. One that the invariants leave free has the ratio 1.
    pub places: Vec<Powers>,
    /// Products that must be 1, each with the group that it constrains. They are independent.
    pub conditions: Vec<(usize, Powers)>,
}

pub fn add(sum: &mut Powers, factor: &Rational, term: &Powers) {
    for (&key, value) in term {
        let value = sum.get(&key).unwrap_or(&Rational::ZERO) + &(factor * value);
        _ = if value.is_zero() { sum.remove(&key) } else { sum.insert(key, value) };
    }
}

/// `firsts` gives for each group the one that its weight is relative to.
pub fn ratios(groups: &[Group], firsts: impl Iterator<Item = usize>, places: usize) -> Ratios {
    let row = |group: usize| -> Powers {
        groups[group].iter().map(|&(place, weight)| (place, i64::from(weight).into())).collect()
    };
    let (mut pivots, mut conditions) = (BTreeMap::<usize, (Powers, Powers)>::new(), Vec::new());
    // Small groups first, so that a condition is stated for a large one in terms of them.
    let mut pairs: Vec<(usize, usize)> = firsts.enumerate().filter(|(group, first)| group != first).collect();
    pairs.sort_by_key(|&(group, _)| groups[group].len());
    for (group, first) in pairs {
        let (mut left, mut right) = (row(group), Powers::from([(group, Rational::ONE)]));
        add(&mut left, &-&Rational::ONE, &row(first));
        loop {
            let Some((&place, factor)) = left.last_key_value() else { break conditions.push((group, right)) };
            let Some(pivot) = pivots.get(&place) else {
                pivots.insert(place, (left, right));
                break;
            };
            let factor = -&factor.checked_div(&pivot.0[&place]).unwrap_or(Rational::ZERO);
            add(&mut left, &factor, &pivot.0);
            add(&mut right, &factor, &pivot.1);
        }
    }
    let mut found = vec![Powers::new(); places];
    for (place, (left, mut right)) in pivots {
        left.range(..place).for_each(|(&other, factor)| add(&mut right, &-factor, &found[other]));
        add(&mut found[place], &Rational::ONE.checked_div(&left[&place]).unwrap_or(Rational::ZERO), &right);
    }
    Ratios { places: found, conditions }
}

impl Ratios {
    /// The product of the ratios of some tokens.
    pub fn of(&self, tokens: impl Iterator<Item = (usize, u32)>) -> Powers {
        let mut sum = Powers::new();
        tokens.for_each(|(place, count)| add(&mut sum, &i64::from(count).into(), &self.places[place]));
        sum
    }
}

/// The product, raised to the least power that makes its exponents whole; and that power.
pub fn whole_power(powers: &Powers, weights: &[(usize, Formula)]) -> Option<(Formula, i64)> {
    let degree = powers.values().fold(Rational::ONE, |degree, power| &degree * &(&degree * power).denominator());
    let factor = |(&group, power): (&usize, &Rational)| {
        Some(weights[group].1.pow((&degree * power).to_i64().filter(|own| own.abs() <= 1000)?))
    };
    let product = powers.iter().map(factor).try_fold(Formula::one(), |product, factor| Some(product * factor?))?;
    product.is_defined().then_some((product, degree.to_i64()?))
}
