//! Exact numbers, polynomials and rational functions. This crate knows no models.

mod budget;
mod factor;
mod formula;
mod gcd;
mod linear;
mod monomial;
mod poly;
mod print;
mod rational;
mod sign;
mod symbols;

pub use budget::with_budget;
pub use formula::Formula;
pub use linear::{LinearFailure, common_denominator, solve_linear};
pub use monomial::Var;
pub use print::{Printer, parenthesised};
pub use rational::Rational;
pub use sign::{FAR, sign_from};
pub use symbols::{Symbol, Symbols};
