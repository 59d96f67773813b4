//! Polynomial greatest common divisors: cheap cases first, Zippel's algorithm last.

use std::collections::BTreeMap;

use crate::budget::spend;
use crate::monomial::{Monomial, Var};
use crate::poly::Poly;
use crate::rational::Rational;

const PRIME: u64 = (1 << 61) - 1;
/// Interpolation is not attempted on more terms than this, since it cannot be interrupted.
const MAX_INTERPOLATED_TERMS: usize = 3_000;

/// The primitive greatest common divisor, or `None` if it would cost too much.
pub(crate) fn gcd(a: &Poly, b: &Poly) -> Option<Poly> {
    if a.is_zero() || b.is_zero() {
        return Some(if a.is_zero() { b } else { a }.clone().primitive().1);
    }
    let (monomial_a, a) = a.clone().primitive().1.without_monomial_content();
    let (monomial_b, b) = b.clone().primitive().1.without_monomial_content();
    let monomial = Poly::from_terms(vec![(monomial_a.gcd(&monomial_b), Rational::ONE)]);
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    Some(gcd_of_primitive(&short, &long)?.mul(&monomial))
}

/// The greatest common divisor of several polynomials.
pub(crate) fn gcd_of_all(mut polys: Vec<Poly>) -> Option<Poly> {
    polys.sort_by_key(Poly::len);
    polys.iter().try_fold(Poly::default(), |common, next| {
        if common.is_constant() && !common.is_zero() { Some(common) } else { gcd(&common, next) }
    })
}

fn gcd_of_primitive(a: &Poly, b: &Poly) -> Option<Poly> {
    if a.is_constant() || surely_coprime(a, b) {
        return Some(Poly::constant(Rational::ONE));
    }
    for (divisor, multiple) in [(a, b), (b, a)] {
        if multiple.checked_div(divisor).is_some() {
            return Some(divisor.clone());
        }
    }
    for (owner, other) in [(a, b), (b, a)] {
        let theirs = other.degrees();
        if let Some(private) = owner.degrees().into_keys().find(|var| !theirs.contains_key(var)) {
            let mut parts = owner.coefficients(private);
            parts.push(other.clone());
            return gcd_of_all(parts);
        }
    }
    spend((a.len() + b.len()) * (200 + a.bits()))?;
    (a.len() + b.len() <= MAX_INTERPOLATED_TERMS).then(|| interpolate(a, b))?
}

/// Both polynomials have the same variables. The result is checked by division.
fn interpolate(a: &Poly, b: &Poly) -> Option<Poly> {
    let vars: Vec<Var> = a.degrees().into_keys().collect();
    let export = |poly: &Poly| {
        let dense = |m: &Monomial| polycore::Monomial::new(vars.iter().map(|&v| m.exponent(v)).collect::<Vec<_>>());
        let terms = poly.terms().iter().map(|(m, c)| (dense(m), c.to_big())).collect();
        polycore::Poly::new(terms, vars.len(), polycore::Order::Lex)
    };
    let sparse = |m: &polycore::Monomial| {
        Monomial(vars.iter().copied().zip(m.exps().iter().copied()).filter(|&(_, e)| e > 0).collect())
    };
    let found = zippel_gcd::zippel(&export(a), &export(b));
    let terms = found.terms.iter().map(|(m, c)| (sparse(m), Rational::from_big(c.clone()))).collect();
    let divisor = Poly::from_terms(terms).primitive().1;
    (a.checked_div(&divisor).is_some() && b.checked_div(&divisor).is_some()).then_some(divisor)
}

/// A proof of coprimality for integer polynomials: a common factor would show in the image of some variable.
pub(crate) fn surely_coprime(a: &Poly, b: &Poly) -> bool {
    let theirs = images(b);
    images(a).into_iter().all(|(var, mine)| {
        theirs.get(&var).is_none_or(|other| {
            mine.last() != Some(&0) && other.last() != Some(&0) && coprime_images(mine, other.clone())
        })
    })
}

/// For each variable, the univariate polynomial left when all the others take fixed residues.
fn images(poly: &Poly) -> BTreeMap<Var, Vec<u64>> {
    let mut images: BTreeMap<Var, Vec<u64>> = BTreeMap::new();
    let mut total = 0;
    for (monomial, coefficient) in poly.terms() {
        let value = monomial.0.iter().fold(coefficient.residue(PRIME), |p, &(v, e)| mul(p, pow(point(v), e.into())));
        total = (total + value) % PRIME;
        for &(var, exponent) in &monomial.0 {
            let image = images.entry(var).or_default();
            image.resize(image.len().max(exponent as usize + 1), 0);
            image[exponent as usize] = (image[exponent as usize] + value) % PRIME;
        }
    }
    for image in images.values_mut() {
        image[0] = image.iter().fold(total, |rest, &c| (rest + PRIME - c) % PRIME);
    }
    images
}

fn coprime_images(mut a: Vec<u64>, mut b: Vec<u64>) -> bool {
    while let Some(&lead) = b.last() {
        while a.len() >= b.len() {
            let (shift, top) = (a.len() - b.len(), a[a.len() - 1]);
            for (i, c) in a.iter_mut().enumerate() {
                let cancelled = i.checked_sub(shift).map_or(0, |j| mul(top, b[j]));
                *c = (mul(*c, lead) + PRIME - cancelled) % PRIME;
            }
            while a.last() == Some(&0) {
                a.pop();
            }
        }
        std::mem::swap(&mut a, &mut b);
    }
    a.len() == 1
}

fn point(var: Var) -> u64 {
    let mixed = (u64::from(var.0) + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ (mixed >> 29)).wrapping_mul(0xBF58_476D_1CE4_E5B9) % PRIME
}

fn mul(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    ((product as u64 & PRIME) + (product >> 61) as u64) % PRIME
}

fn pow(base: u64, exponent: u64) -> u64 {
    match exponent {
        1 => base,
        _ if exponent.is_multiple_of(2) => pow(mul(base, base), exponent / 2),
        _ => mul(base, pow(base, exponent - 1)),
    }
}
