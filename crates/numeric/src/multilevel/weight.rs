//! The numbers that the iteration runs on: floats while their range suffices, else [`Wide`].

use crate::{Field, Wide};

/// Within this distance of 1, a ratio of two linear terms is as good as the logarithm, and much quicker.
const NEAR: f64 = 0.01;

pub trait Weight: Field + Copy + From<f64> + Into<Wide> {
    /// Whether weights can overflow or vanish.
    const IS_BOUNDED: bool;
    fn exceeds(self, other: Self) -> bool;
    fn logarithm(self) -> f64;
    fn exponential(logarithm: f64) -> Self;
}

impl Weight for f64 {
    const IS_BOUNDED: bool = true;

    #[inline]
    fn exceeds(self, other: Self) -> bool {
        self > other
    }

    #[inline]
    fn logarithm(self) -> f64 {
        if (self - 1.0).abs() < NEAR { 2.0 * (self - 1.0) / (self + 1.0) } else { self.ln() }
    }

    #[inline]
    fn exponential(logarithm: f64) -> Self {
        if logarithm.abs() < NEAR { 1.0 + 2.0 * logarithm / (2.0 - logarithm) } else { logarithm.exp() }
    }
}

impl Weight for Wide {
    const IS_BOUNDED: bool = false;

    #[inline]
    fn exceeds(self, other: Self) -> bool {
        (self / other).to_f64() > 1.0
    }

    #[inline]
    fn logarithm(self) -> f64 {
        let plain = self.to_f64();
        if plain.is_normal() { plain.logarithm() } else { self.ln() }
    }

    #[inline]
    fn exponential(logarithm: f64) -> Self {
        if logarithm.abs() < NEAR { f64::exponential(logarithm).into() } else { Self::exp(logarithm) }
    }
}
