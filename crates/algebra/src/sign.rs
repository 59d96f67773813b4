//! Where, along the integers, a rational function of one variable changes sign.

use std::cmp::Ordering;

use crate::formula::Formula;
use crate::monomial::Var;
use crate::rational::Rational;

/// Stands for infinity among indices.
pub const FAR: i64 = 2_000_000_000_000_000_000;
const MAX_DEGREE: u32 = 24;

/// The sign at `from`, and the last integer up to which it stays so: [`FAR`] for ever, `FAR - 1` for a change
/// that is out of reach. A pole counts as a zero. `None` unless `var` is the only variable, of modest degree.
pub fn sign_from(formula: &Formula, var: Var, from: i64) -> Option<(Ordering, i64)> {
    let (mut sign, mut until) = (formula.product()?.number.sign(), FAR);
    for (factor, exponent) in formula.factors() {
        let coefficients = (factor.degree(var) <= MAX_DEGREE).then(|| factor.coefficients(var))??;
        let poly = coefficients.iter().map(|c| c.as_constant().cloned()).collect::<Option<Vec<_>>>()?;
        let here = value(&poly, from).sign();
        sign = (sign as i32 * (here as i32).pow(exponent.unsigned_abs())).cmp(&0);
        let last = last_with_same_sign(&poly, from);
        let changes_later = last == FAR && poly.last().is_some_and(|lead| lead.sign() != here);
        until = until.min(last - i64::from(changes_later));
    }
    Some((sign, until))
}

fn value(poly: &[Rational], at: i64) -> Rational {
    poly.iter().rev().fold(Rational::ZERO, |sum, c| &(&sum * &at.into()) + c)
}

fn last_with_same_sign(poly: &[Rational], from: i64) -> i64 {
    let sign = value(poly, from).sign();
    match poly {
        [] | [_] => return FAR,
        _ if sign.is_eq() => return from,
        [_, slope] if slope.sign() == sign => return FAR,
        [constant, slope] => {
            let past_root = constant.checked_div(slope).and_then(|negated_root| negated_root.floor().to_i64());
            return past_root.map_or(FAR, |negated| (-1 - negated).min(FAR));
        }
        _ => {}
    }
    // The polynomial is monotone wherever its forward difference keeps its sign, so bisection applies there.
    let slope = forward_difference(poly);
    let mut start = from;
    while start < FAR {
        let mut end = (last_with_same_sign(&slope, start) + 1).min(FAR);
        if value(poly, end).sign() != sign {
            while end - start > 1 {
                let middle = start + (end - start) / 2;
                *(if value(poly, middle).sign() == sign { &mut start } else { &mut end }) = middle;
            }
            return start;
        }
        start = end;
    }
    FAR
}

fn forward_difference(poly: &[Rational]) -> Vec<Rational> {
    let mut shifted = poly.to_vec();
    for done in 0..poly.len() {
        for i in (done..poly.len() - 1).rev() {
            shifted[i] = &shifted[i] + &shifted[i + 1];
        }
    }
    shifted.iter().zip(poly).take(poly.len() - 1).map(|(after, before)| after - before).collect()
}
