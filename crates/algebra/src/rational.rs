//! Exact rational numbers that stay in machine words while they can.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

/// A rational number in lowest terms.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rational(Repr);

/// `Big` holds only what `Small` cannot, so that equal numbers have equal representations.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Repr {
    Small(i64, i64),
    Big(Box<BigRational>),
}

impl Rational {
    pub const ZERO: Self = Self(Repr::Small(0, 1));
    pub const ONE: Self = Self(Repr::Small(1, 1));
    /// The size, in bits, beyond which a power is refused.
    pub const MAX_BITS: u64 = 1 << 15;

    /// `denominator` must be positive.
    fn reduced(mut numerator: i128, mut denominator: i128) -> Self {
        if denominator != 1 {
            let common = match (i64::try_from(numerator), i64::try_from(denominator)) {
                (Ok(n), Ok(d)) => i128::from(n.unsigned_abs().gcd(&d.unsigned_abs())),
                _ => numerator.gcd(&denominator),
            };
            if common != 1 {
                (numerator, denominator) = (numerator / common, denominator / common);
            }
        }
        match (i64::try_from(numerator), i64::try_from(denominator)) {
            (Ok(n), Ok(d)) if n != i64::MIN => Self(Repr::Small(n, d)),
            _ => Self(Repr::Big(Box::new(BigRational::new_raw(numerator.into(), denominator.into())))),
        }
    }

    pub(crate) fn from_big(value: BigRational) -> Self {
        match (value.numer().to_i64(), value.denom().to_i64()) {
            (Some(n), Some(d)) if n != i64::MIN => Self(Repr::Small(n, d)),
            _ => Self(Repr::Big(Box::new(value))),
        }
    }

    /// `denominator` must not be zero.
    fn quotient(numerator: BigInt, denominator: BigInt) -> Self {
        let common = euclid(&numerator, &denominator) * denominator.signum();
        Self::from_big(match common.is_one() {
            true => BigRational::new_raw(numerator, denominator),
            false => BigRational::new_raw(numerator / &common, denominator / &common),
        })
    }

    /// The short cut for whole numbers, such as indices.
    #[inline]
    fn in_words(&self, other: &Self, operation: impl Fn(i64, i64) -> Option<i64>) -> Option<Self> {
        operation(self.to_i64()?, other.to_i64()?).map(Self::from)
    }

    fn parts(&self) -> (BigInt, BigInt) {
        self.to_big().into_raw()
    }

    pub(crate) fn to_big(&self) -> BigRational {
        match &self.0 {
            Repr::Small(n, d) => BigRational::new_raw((*n).into(), (*d).into()),
            Repr::Big(value) => (**value).clone(),
        }
    }

    /// `mantissa * 10^exponent`.
    #[inline]
    pub fn decimal(mantissa: i64, exponent: i16) -> Self {
        match exponent {
            0 => mantissa.into(),
            1..=18 => Self::reduced(i128::from(mantissa) * 10i128.pow(exponent as u32), 1),
            -38..0 => Self::reduced(mantissa.into(), 10i128.pow(exponent.unsigned_abs().into())),
            _ => Self::scaled(mantissa.into(), exponent.into()),
        }
    }

    /// `digits * 10^exponent`, for digits that overflow a machine word.
    pub fn long_decimal(digits: &str, exponent: i16) -> Option<Self> {
        Some(Self::scaled(digits.parse().ok()?, exponent.into()))
    }

    fn scaled(mantissa: BigInt, exponent: i32) -> Self {
        Self::from_big(BigRational::from(mantissa) * BigRational::from(BigInt::from(10)).pow(exponent))
    }

    /// The exact value of a finite float.
    pub fn from_f64(value: f64) -> Option<Self> {
        BigRational::from_float(value).map(Self::from_big)
    }

    /// The simplest fraction within a relative `tolerance` of `value`, by continued fractions.
    pub fn simplest_near(value: f64, tolerance: f64) -> Option<Self> {
        let mut rest = Self::from_f64(value)?;
        let (mut previous, mut current) = ((Self::ZERO, Self::ONE), (Self::ONE, Self::ZERO));
        loop {
            let whole = rest.floor();
            let next = (&(&whole * &current.0) + &previous.0, &(&whole * &current.1) + &previous.1);
            let candidate = next.0.checked_div(&next.1)?;
            if (candidate.to_f64() - value).abs() <= tolerance * value.abs() {
                return Some(candidate);
            }
            rest = Self::ONE.checked_div(&(&rest - &whole))?;
            (previous, current) = (current, next);
        }
    }

    pub fn to_f64(&self) -> f64 {
        match &self.0 {
            Repr::Small(n, d) => *n as f64 / *d as f64,
            Repr::Big(value) => value.to_f64().unwrap_or(f64::NAN),
        }
    }

    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        match self.0 {
            Repr::Small(n, 1) => Some(n),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self.0, Repr::Small(0, _))
    }

    pub fn is_integer(&self) -> bool {
        match &self.0 {
            Repr::Small(_, d) => *d == 1,
            Repr::Big(value) => value.is_integer(),
        }
    }

    pub fn sign(&self) -> Ordering {
        match &self.0 {
            Repr::Small(n, _) => n.cmp(&0),
            Repr::Big(value) if value.is_negative() => Ordering::Less,
            Repr::Big(_) => Ordering::Greater,
        }
    }

    pub fn is_negative(&self) -> bool {
        self.sign().is_lt()
    }

    pub fn abs(&self) -> Self {
        if self.is_negative() { -self } else { self.clone() }
    }

    pub fn floor(&self) -> Self {
        match &self.0 {
            Repr::Small(n, d) => n.div_euclid(*d).into(),
            Repr::Big(value) => Self::from_big(value.floor()),
        }
    }

    pub fn numerator(&self) -> Self {
        self * &self.denominator()
    }

    pub fn denominator(&self) -> Self {
        match &self.0 {
            Repr::Small(_, d) => (*d).into(),
            Repr::Big(value) => Self::from_big(value.denom().clone().into()),
        }
    }

    /// The length of the numerator or the denominator, whichever is longer.
    #[inline]
    pub fn bits(&self) -> u64 {
        match &self.0 {
            Repr::Small(n, d) => (64 - (n.abs() | d).leading_zeros()).into(),
            Repr::Big(value) => value.numer().bits().max(value.denom().bits()),
        }
    }

    pub fn checked_div(&self, other: &Self) -> Option<Self> {
        match (&self.0, &other.0) {
            (_, Repr::Small(0, _)) => None,
            (&Repr::Small(a, b), &Repr::Small(c, d)) => {
                Some(Self::reduced(i128::from(a) * i128::from(d * c.signum()), i128::from(b) * i128::from(c.abs())))
            }
            _ => {
                let ((a, b), (c, d)) = (self.parts(), other.parts());
                Some(Self::quotient(a * d, b * c))
            }
        }
    }

    /// What is left after floored division, so it has the sign of the divisor. `None` if that is zero.
    pub fn checked_mod(&self, divisor: &Self) -> Option<Self> {
        self.in_words(divisor, |a, b| (b != 0).then(|| a.mod_floor(&b)))
            .or_else(|| Some(self - &(divisor * &self.checked_div(divisor)?.floor())))
    }

    /// `None` for a negative power of zero, and for a result beyond [`Self::MAX_BITS`].
    pub fn checked_pow(&self, exponent: i64) -> Option<Self> {
        if exponent == 0 {
            return Some(Self::ONE);
        }
        if self.is_zero() {
            return (exponent > 0).then_some(Self::ZERO);
        }
        if self.bits() == 1 || exponent == 1 {
            return Some(if exponent % 2 == 0 { Self::ONE } else { self.clone() });
        }
        if let Some(power) = self.in_words(&exponent.into(), |base, times| base.checked_pow(times.try_into().ok()?)) {
            return Some(power);
        }
        let affordable = (self.bits() - 1).saturating_mul(exponent.unsigned_abs()) <= Self::MAX_BITS;
        affordable.then(|| Self::from_big(self.to_big().pow(exponent as i32)))
    }

    /// The square root, if it is rational.
    pub fn exact_sqrt(&self) -> Option<Self> {
        let value = (!self.is_negative()).then(|| self.to_big())?;
        let root = Self::from_big(BigRational::new(value.numer().sqrt(), value.denom().sqrt()));
        (&root * &root == *self).then_some(root)
    }

    /// The largest rational that divides both numbers a whole number of times.
    pub fn gcd(&self, other: &Self) -> Self {
        match (&self.0, &other.0) {
            (&Repr::Small(a, b), &Repr::Small(c, d)) => Self::reduced(a.gcd(&c).into(), i128::from(b).lcm(&d.into())),
            _ => {
                let ((a, b), (c, d)) = (self.parts(), other.parts());
                Self::quotient(euclid(&a, &c), &b / euclid(&b, &d) * d)
            }
        }
    }

    /// The residue of an integer.
    pub(crate) fn residue(&self, prime: u64) -> u64 {
        match &self.0 {
            Repr::Small(n, _) => n.rem_euclid(prime as i64) as u64,
            Repr::Big(value) => value.numer().mod_floor(&prime.into()).to_u64().unwrap_or(0),
        }
    }

    /// The number in positional notation, if that takes at most 20 decimal places.
    pub fn to_decimal(&self) -> Option<String> {
        let (mut text, places) = match self.0 {
            Repr::Small(whole, 1) => return Some(whole.to_string()),
            Repr::Small(numerator, denominator) => {
                let (places, power) =
                    (0..=20).map(|places| (places, 10u128.pow(places))).find(|own| own.1 % denominator as u128 == 0)?;
                ((u128::from(numerator.unsigned_abs()) * (power / denominator as u128)).to_string(), places as usize)
            }
            Repr::Big(_) => {
                let shifted = |places: i16| (&self.abs() * &Self::decimal(1, places), places as usize);
                (0..=20)
                    .map(shifted)
                    .find(|own| own.0.is_integer())
                    .map(|(digits, places)| (digits.to_string(), places))?
            }
        };
        while text.len() <= places {
            text.insert(0, '0');
        }
        if places > 0 {
            text.insert(text.len() - places, '.');
        }
        if self.is_negative() {
            text.insert(0, '-');
        }
        Some(text)
    }
}

/// Unlike the binary algorithm of `num`, this is quick when one number is small, as it mostly is.
fn euclid(a: &BigInt, b: &BigInt) -> BigInt {
    let (mut a, mut b) = (a.abs(), b.abs());
    while !b.is_zero() && !b.is_one() {
        a %= &b;
        std::mem::swap(&mut a, &mut b);
    }
    if b.is_one() { b } else { a }
}

impl From<i64> for Rational {
    #[inline]
    fn from(value: i64) -> Self {
        if value == i64::MIN { Self::reduced(value.into(), 1) } else { Self(Repr::Small(value, 1)) }
    }
}

impl Add for &Rational {
    type Output = Rational;
    fn add(self, other: Self) -> Rational {
        if let Some(sum) = self.in_words(other, i64::checked_add) {
            return sum;
        }
        match (&self.0, &other.0) {
            (&Repr::Small(a, b), &Repr::Small(c, d)) => {
                let [a, b, c, d] = [a, b, c, d].map(i128::from);
                Rational::reduced(a * d + c * b, b * d)
            }
            _ => {
                let ((a, b), (c, d)) = (self.parts(), other.parts());
                if b == d { Rational::quotient(a + c, b) } else { Rational::quotient(a * &d + c * &b, b * d) }
            }
        }
    }
}

impl Mul for &Rational {
    type Output = Rational;
    fn mul(self, other: Self) -> Rational {
        if let Some(product) = self.in_words(other, i64::checked_mul) {
            return product;
        }
        match (&self.0, &other.0) {
            (&Repr::Small(a, b), &Repr::Small(c, d)) => {
                let [a, b, c, d] = [a, b, c, d].map(i128::from);
                Rational::reduced(a * c, b * d)
            }
            _ => {
                let ((a, b), (c, d)) = (self.parts(), other.parts());
                Rational::quotient(a * c, b * d)
            }
        }
    }
}

impl Neg for &Rational {
    type Output = Rational;
    fn neg(self) -> Rational {
        match &self.0 {
            &Repr::Small(n, d) => Rational(Repr::Small(-n, d)),
            Repr::Big(value) => Rational::from_big(-&**value),
        }
    }
}

impl Sub for &Rational {
    type Output = Rational;
    fn sub(self, other: Self) -> Rational {
        self + &-other
    }
}

impl Ord for Rational {
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (&Repr::Small(a, b), &Repr::Small(c, d)) => {
                (i128::from(a) * i128::from(d)).cmp(&(i128::from(c) * i128::from(b)))
            }
            _ => self.to_big().cmp(&other.to_big()),
        }
    }
}

impl PartialOrd for Rational {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Rational {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Repr::Small(n, 1) => write!(out, "{n}"),
            Repr::Small(n, d) => write!(out, "{n}/{d}"),
            Repr::Big(value) => write!(out, "{value}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Rational;

    #[test]
    fn decimals_are_exact() {
        assert!((&(&Rational::ONE - &Rational::decimal(9, -1)) - &Rational::decimal(1, -1)).is_zero());
        for (mantissa, exponent, text) in [
            (-125, -4, "-0.0125"),
            (125, -2, "1.25"),
            (-3, 20, "-300000000000000000000"),
            (7, -20, "0.00000000000000000007"),
        ] {
            assert_eq!(Rational::decimal(mantissa, exponent).to_decimal().unwrap(), text);
        }
        let share = |denominator: i64| Rational::from(i64::MAX).checked_div(&denominator.into()).unwrap().to_decimal();
        assert_eq!(share(1 << 20).unwrap(), "8796093022207.99999904632568359375");
        assert_eq!((share(1 << 21), share(3)), (None, None));
    }

    #[test]
    fn overflow_grows_and_shrinks_back() {
        let large = Rational::from(i64::MAX);
        let square = &large * &large;
        assert_eq!(square.checked_div(&large), Some(large.clone()));
        assert_eq!(square.exact_sqrt(), Some(large));
    }

    #[test]
    fn whole_numbers_in_words_behave_like_long_ones() {
        let numbers = [i64::MIN, i64::MIN + 1, -(1 << 32), -7, -2, -1, 0, 1, 3, 1 << 31, 1 << 62, i64::MAX];
        for (a, b) in numbers.into_iter().flat_map(|a| numbers.map(|b| (Rational::from(a), Rational::from(b)))) {
            let (x, y) = (a.to_big(), b.to_big());
            assert_eq!([&a + &b, &a * &b], [&x + &y, &x * &y].map(Rational::from_big));
            assert_eq!(a.checked_mod(&b), (!b.is_zero()).then(|| Rational::from_big(&x - &y * (&x / &y).floor())));
            assert_eq!(a.checked_pow(21), Some(Rational::from_big(x.pow(21))));
        }
    }

    #[test]
    fn huge_powers_are_refused() {
        assert_eq!(Rational::from(9).checked_pow(387_420_489), None);
        assert_eq!(Rational::from(-1).checked_pow(387_420_489), Some((-1).into()));
    }

    #[test]
    fn a_rounded_fraction_is_recovered() {
        assert_eq!(Rational::simplest_near(19.0 / 34.0 + 1e-15, 1e-13).unwrap().to_string(), "19/34");
    }
}
