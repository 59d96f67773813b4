//! Irrational values, rounded to the digits of a float. None becomes zero, which as a rate would remove a move.

use std::f64::consts::LN_2;

use prodform_algebra::Rational;

use crate::evaluate::Fault;

/// A smaller power of two is taken as this one. No number that can be written lifts it back to a valid rate.
const LEAST_POWER: f64 = -8000.0;

pub fn exp(logarithm: f64) -> Result<Rational, Fault> {
    if logarithm.exp() >= f64::MIN_POSITIVE {
        return rounded(logarithm.exp());
    }
    let power = (logarithm / LN_2).max(LEAST_POWER);
    Ok(&rounded((power - power.floor()).exp2())? * &power_of_two(power.floor() as i64)?)
}

/// For a positive value.
pub fn log(value: &Rational) -> Result<Rational, Fault> {
    let excess = value - &Rational::ONE;
    match excess.to_f64().abs() {
        ..1e-17 => Ok(excess),
        ..0.5 => rounded(excess.to_f64().ln_1p()),
        _ => rounded(logarithm(value)?),
    }
}

pub fn power(base: &Rational, exponent: f64) -> Result<Rational, Fault> {
    let float = base.to_f64();
    let direct = if exponent == 0.5 { float.sqrt() } else { float.powf(exponent) };
    match base.sign().is_gt() {
        true if !(float.is_normal() && direct.is_normal()) => exp(exponent * logarithm(base)?),
        _ if base.is_negative() => Err(Fault::NotReal),
        _ => rounded(direct),
    }
}

/// Of a positive value, which may lie outside the range of floats.
fn logarithm(value: &Rational) -> Result<f64, Fault> {
    if value.to_f64().is_normal() {
        return Ok(value.to_f64().ln());
    }
    let shift = value.denominator().bits() as i64 - value.numerator().bits() as i64;
    Ok((value * &power_of_two(shift)?).to_f64().ln() - shift as f64 * LN_2)
}

fn power_of_two(exponent: i64) -> Result<Rational, Fault> {
    Rational::from(2).checked_pow(exponent).ok_or(Fault::TooLarge)
}

fn rounded(value: f64) -> Result<Rational, Fault> {
    Rational::from_f64(value).ok_or(Fault::TooLarge)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(value: Result<Rational, Fault>, mantissa: f64, exponent: i16) {
        let ratio = value.unwrap().checked_div(&Rational::decimal(1, exponent)).unwrap().to_f64() / mantissa;
        assert!((ratio - 1.0).abs() < 1e-12, "off by a factor of {ratio}");
    }

    #[test]
    fn values_beyond_the_range_and_precision_of_floats_keep_their_digits() {
        assert_near(exp(-1000.0), 5.075_958_897_549_457, -435);
        assert_near(power(&Rational::decimal(2, -700), 0.5), 2f64.sqrt(), -350);
        assert_near(power(&Rational::decimal(1, -300), 1.5), 1.0, -450);
        assert_near(log(&Rational::decimal(1, -400)), -400.0 * 10f64.ln(), 0);
        assert_near(log(&(&Rational::ONE + &Rational::decimal(1, -10))), 1.0 - 5e-11, -10);
        assert_near(log(&(&Rational::ONE + &Rational::decimal(1, -400))), 1.0, -400);
        assert!(exp(f64::NEG_INFINITY).unwrap().sign().is_gt());
        assert_eq!((exp(1000.0), power(&Rational::from(-2), 0.5)), (Err(Fault::TooLarge), Err(Fault::NotReal)));
    }
}
