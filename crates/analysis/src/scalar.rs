//! The numbers that the theorems are written over: floats for `solve`, formulas for `derive`.

use std::sync::Arc;

use num_traits::Zero;
use prodform_algebra::{FAR, Formula, Printer, Rational, Symbols, Var};
use prodform_model::{Algebra, ModelError, Name, Rule, Scope, evaluate};
use prodform_numeric::{Field, Wide};

pub trait Scalar: Field + std::iter::Sum {
    /// Holds probabilities, which for floats may be far out of range.
    type Weight: Field + From<Self> + std::iter::Sum;

    fn from_weight(weight: Self::Weight) -> Self;
    fn from_integer(value: i64) -> Self;
    /// Whether a positive number is far from overflow and underflow.
    fn is_ordinary(&self) -> bool;
    /// The rate of a rule whose variables have these values. `None` if it is zero.
    fn rate(algebra: &Algebra, rule: &Rule, scope: &[(Name, Rational)]) -> Result<Option<Self>, ModelError>;
    /// The value of a formula that does not involve the level.
    fn from_formula(formula: &Formula) -> Self;
    fn from_curve(curve: &Curve, level: Level) -> Self;
    /// Levels at which to test an identity between rates that vary over `first..=last`.
    fn probes(first: i64, last: i64) -> Vec<Level>;
}

/// A value of the index, or a variable that ranges over a region around that value.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    pub at: i64,
    /// If present, the level is the variable plus this.
    pub offset: Option<i64>,
}

impl Level {
    pub fn at(at: i64) -> Self {
        Self { at, offset: None }
    }

    pub fn variable(typical: i64) -> Self {
        Self { at: typical, offset: Some(0) }
    }

    pub fn plus(self, step: i64) -> Self {
        Self { at: self.at + step, offset: self.offset.map(|offset| offset + step) }
    }
}

/// A rate as a function of the level.
#[derive(Debug)]
pub struct Curve {
    pub formula: Formula,
    symbols: Arc<Symbols>,
    level: Var,
    /// Whether the level is the formula's only variable.
    pub rational: bool,
}

impl Curve {
    pub fn new(algebra: &Algebra, formula: Formula) -> Self {
        let rational = formula.vars().iter().all(|&var| var == algebra.level);
        Self { formula, symbols: algebra.symbols.clone(), level: algebra.level, rational }
    }

    pub fn at(&self, level: Level) -> Formula {
        let value = level.offset.map_or(level.at.into(), |offset| Formula::var(self.level) + offset.into());
        self.symbols.substitute(&self.formula, &|var| (var == self.level).then(|| value.clone()))
    }

    /// Prints a formula in the same symbols as this one.
    pub fn print(&self, formula: &Formula) -> String {
        Printer::new(&self.symbols).print(formula)
    }
}

#[derive(Clone, Debug)]
pub enum Coefficient<S> {
    Constant(S),
    Varying(Arc<Curve>),
}

impl<S: Scalar> Coefficient<S> {
    pub fn new(algebra: &Algebra, formula: Formula) -> Self {
        match algebra.depends_on_level(&formula) {
            true => Self::Varying(Arc::new(Curve::new(algebra, formula))),
            false => Self::Constant(S::from_formula(&formula)),
        }
    }

    #[inline]
    pub fn at(&self, level: Level) -> S {
        match self {
            Self::Constant(value) => value.clone(),
            Self::Varying(curve) => S::from_curve(curve, level),
        }
    }

    pub fn varies(&self) -> bool {
        matches!(self, Self::Varying(_))
    }
}

impl Scalar for f64 {
    type Weight = Wide;

    fn from_weight(weight: Wide) -> f64 {
        weight.to_f64()
    }

    fn from_integer(value: i64) -> f64 {
        value as f64
    }

    fn is_ordinary(&self) -> bool {
        (1e-140..1e140).contains(self)
    }

    fn rate(algebra: &Algebra, rule: &Rule, scope: &[(Name, Rational)]) -> Result<Option<f64>, ModelError> {
        algebra.instance.rate(rule, scope)
    }

    fn from_formula(formula: &Formula) -> f64 {
        formula.evaluate(&|_| f64::NAN)
    }

    fn from_curve(curve: &Curve, level: Level) -> f64 {
        let value = |_| level.at as f64;
        if curve.rational { curve.formula.evaluate(&value) } else { curve.symbols.evaluate(&curve.formula, &value) }
    }

    /// Two rational functions of modest degree that agree on a run of consecutive integers are equal. The levels
    /// that double outwards catch a difference that is within the tolerance at first and grows later.
    fn probes(first: i64, last: i64) -> Vec<Level> {
        let distances = (0..32).chain((5..60).map(|power| 1 << power));
        let from_ends = distances.flat_map(|d| [(first != -FAR).then(|| first + d), (last != FAR).then(|| last - d)]);
        let mut levels: Vec<i64> = from_ends.flatten().filter(|level| (first..=last).contains(level)).collect();
        levels.sort_unstable_by_key(|&level| (level.abs(), level));
        levels.dedup();
        levels.into_iter().map(Level::at).collect()
    }
}

impl Scalar for Formula {
    type Weight = Formula;

    fn from_weight(weight: Formula) -> Formula {
        weight
    }

    fn from_integer(value: i64) -> Formula {
        value.into()
    }

    fn is_ordinary(&self) -> bool {
        true
    }

    fn rate(algebra: &Algebra, rule: &Rule, scope: &[(Name, Rational)]) -> Result<Option<Formula>, ModelError> {
        let bound: Scope<Formula> = scope.iter().map(|(name, value)| (*name, value.clone().into())).collect();
        let names = &algebra.instance.model.names;
        let rate = evaluate(&algebra.sweep(0), rule.rate, &bound).map_err(|fault| fault.at(rule.span, names))?;
        if rate.sign_for_positive_vars().is_some_and(|sign| sign.is_lt()) {
            return Err(algebra.instance.negative_rate(rule, rate.as_constant(), scope));
        }
        Ok((!rate.is_zero()).then_some(rate))
    }

    fn from_formula(formula: &Formula) -> Formula {
        formula.clone()
    }

    fn from_curve(curve: &Curve, level: Level) -> Formula {
        curve.at(level)
    }

    fn probes(first: i64, last: i64) -> Vec<Level> {
        match last - first {
            0..4 => (first..=last).map(Level::at).collect(),
            _ => vec![Level::variable(if first == -FAR { last } else { first })],
        }
    }
}
