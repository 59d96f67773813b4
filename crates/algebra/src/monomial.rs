//! Products of powers of variables, stored sparsely because a model may have thousands of parameters.

use std::cmp::Ordering;

use smallvec::SmallVec;

/// A variable. [`crate::Symbols`] knows what it stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub(crate) u32);

impl Var {
    const ANY_SIGN: u32 = 1 << 31;

    pub(crate) fn new(position: usize, has_any_sign: bool) -> Self {
        Self(position as u32 | if has_any_sign { Self::ANY_SIGN } else { 0 })
    }

    pub(crate) fn position(self) -> usize {
        (self.0 & !Self::ANY_SIGN) as usize
    }

    /// Whether it stands for something like `log(p)`, which need not be positive when the names are.
    pub(crate) fn has_any_sign(self) -> bool {
        self.0 & Self::ANY_SIGN != 0
    }
}

/// Variables in increasing order, each with a positive exponent. Monomials are ordered lexicographically.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Monomial(pub SmallVec<[(Var, u32); 6]>);

impl Monomial {
    pub fn power(var: Var, exponent: u32) -> Self {
        Self((exponent > 0).then_some((var, exponent)).into_iter().collect())
    }

    pub fn exponent(&self, var: Var) -> u32 {
        self.0.iter().find(|(v, _)| *v == var).map_or(0, |&(_, e)| e)
    }

    pub fn degree(&self) -> u32 {
        self.0.iter().map(|&(_, e)| e).sum()
    }

    pub fn without(&self, var: Var) -> Self {
        Self(self.0.iter().copied().filter(|(v, _)| *v != var).collect())
    }

    pub fn mul(&self, other: &Self) -> Self {
        let (mut a, mut b) = (&self.0[..], &other.0[..]);
        let mut product = SmallVec::with_capacity(a.len() + b.len());
        while let (Some(&x), Some(&y)) = (a.first(), b.first()) {
            let order = x.0.cmp(&y.0);
            product.push(match order {
                Ordering::Less => x,
                Ordering::Greater => y,
                Ordering::Equal => (x.0, x.1 + y.1),
            });
            a = &a[usize::from(order.is_le())..];
            b = &b[usize::from(order.is_ge())..];
        }
        product.extend_from_slice(a);
        product.extend_from_slice(b);
        Self(product)
    }

    pub fn checked_div(&self, divisor: &Self) -> Option<Self> {
        let divides = divisor.0.iter().all(|&(v, e)| self.exponent(v) >= e);
        divides.then(|| self.map_exponents(|v, e| e - divisor.exponent(v)))
    }

    pub fn gcd(&self, other: &Self) -> Self {
        self.map_exponents(|v, e| e.min(other.exponent(v)))
    }

    fn map_exponents(&self, change: impl Fn(Var, u32) -> u32) -> Self {
        Self(self.0.iter().map(|&(v, e)| (v, change(v, e))).filter(|&(_, e)| e > 0).collect())
    }
}

impl Ord for Monomial {
    fn cmp(&self, other: &Self) -> Ordering {
        let first_difference = self.0.iter().zip(&other.0).find(|(a, b)| a != b);
        match first_difference {
            Some((a, b)) => b.0.cmp(&a.0).then(a.1.cmp(&b.1)),
            None => self.0.len().cmp(&other.0.len()),
        }
    }
}

impl PartialOrd for Monomial {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
