//! Floats with a 64-bit exponent, for probabilities and normalising constants that leave the range of `f64`.

use std::ops::{Add, Div, Mul, Sub};

use num_traits::{One, Zero};

/// The mantissa stays within `2^-STEP ..= 2^STEP`, so that a product of two cannot overflow.
const STEP: i32 = 256;
const LARGE: f64 = f64::from_bits(((1023 + STEP) as u64) << 52);
const SMALL: f64 = 1.0 / LARGE;

/// `mantissa * 2^(STEP * scale)`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wide {
    mantissa: f64,
    scale: i64,
}

impl Wide {
    pub const ZERO: Self = Self { mantissa: 0.0, scale: 0 };
    pub const ONE: Self = Self { mantissa: 1.0, scale: 0 };

    #[inline]
    fn new(mut mantissa: f64, mut scale: i64) -> Self {
        if (SMALL..=LARGE).contains(&mantissa.abs()) {
            return Self { mantissa, scale };
        }
        if mantissa == 0.0 || !mantissa.is_finite() {
            return Self { mantissa, scale: 0 };
        }
        while mantissa.abs() > LARGE {
            (mantissa, scale) = (mantissa * SMALL, scale.saturating_add(1));
        }
        while mantissa.abs() < SMALL {
            (mantissa, scale) = (mantissa * LARGE, scale.saturating_sub(1));
        }
        Self { mantissa, scale }
    }

    pub fn exp(logarithm: f64) -> Self {
        if logarithm.abs() < 700.0 || !logarithm.is_finite() {
            return logarithm.exp().into();
        }
        let scale = (logarithm / LARGE.ln()).round();
        Self::new((logarithm - scale * LARGE.ln()).clamp(-700.0, 700.0).exp(), scale as i64)
    }

    pub fn ln(self) -> f64 {
        self.mantissa.ln() + self.scale as f64 * LARGE.ln()
    }

    /// Rounds to zero or infinity when out of range.
    #[inline]
    pub fn to_f64(self) -> f64 {
        let factor = if self.scale < 0 { SMALL } else { LARGE };
        (0..self.scale.unsigned_abs().min(6)).fold(self.mantissa, |value, _| value * factor)
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl Add for Wide {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        let (high, low) = if self.scale >= other.scale { (self, other) } else { (other, self) };
        if high.mantissa == 0.0 {
            return low;
        }
        let aligned = Self { mantissa: low.mantissa, scale: low.scale.saturating_sub(high.scale) }.to_f64();
        Self::new(high.mantissa + aligned, high.scale)
    }
}

impl Sub for Wide {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.add(Self { mantissa: -other.mantissa, ..other })
    }
}

impl Mul for Wide {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.scale.saturating_add(other.scale))
    }
}

impl Div for Wide {
    type Output = Self;
    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.scale.saturating_sub(other.scale))
    }
}

impl std::iter::Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl Zero for Wide {
    fn zero() -> Self {
        Self::ZERO
    }

    fn is_zero(&self) -> bool {
        self.mantissa == 0.0
    }
}

impl One for Wide {
    fn one() -> Self {
        Self::ONE
    }
}

#[cfg(test)]
mod tests {
    use super::Wide;

    #[test]
    fn arithmetic_survives_far_outside_the_range_of_floats() {
        let tiny = (0..5000).fold(Wide::ONE, |product, _| product * 0.5.into());
        assert_eq!(tiny.to_f64(), 0.0);
        assert_eq!(((tiny + tiny + Wide::ZERO) / tiny).to_f64(), 2.0);
        assert!(((Wide::exp(tiny.ln()) / tiny).to_f64() - 1.0).abs() < 1e-11);
    }
}
