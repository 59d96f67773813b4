//! The values of rates, those that depend on populations included.

use prodform_algebra::Rational;
use prodform_model::{ErrorKind, Expr, Instance, ModelError, Name, ProcessId, Scope, Span, evaluate};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::system::populations_in;

/// The values are forgotten when they become this many.
const MAX_REMEMBERED: usize = 50_000;

/// Checks that a value can be a rate. `None` if it is zero.
pub(crate) fn as_rate(value: &Rational, span: Span) -> Result<Option<f64>, ModelError> {
    match value.to_f64() {
        _ if value.is_zero() => Ok(None),
        rate if (1e-100..=1e100).contains(&rate) => Ok(Some(rate)),
        rate => Err(ErrorKind::Value
            .at(span, format!("this rate comes to {rate:?}"))
            .help("a rate must lie between 1e-100 and 1e100")),
    }
}

/// Evaluates functional rates.
pub struct Functions<'a> {
    instance: &'a Instance<'a>,
    arguments: FxHashMap<Expr, Vec<(Name, ProcessId)>>,
    values: FxHashMap<(Expr, SmallVec<[i64; 2]>), f64>,
}

impl<'a> Functions<'a> {
    pub fn new(instance: &'a Instance<'a>) -> Self {
        Self { instance, arguments: FxHashMap::default(), values: FxHashMap::default() }
    }

    /// The populations that a rate depends on.
    pub fn arguments(&mut self, expr: Expr) -> &[(Name, ProcessId)] {
        self.arguments.entry(expr).or_insert_with(|| populations_in(self.instance.model, expr))
    }

    pub fn rate(&mut self, expr: Expr, span: Span, population: impl Fn(ProcessId) -> f64) -> Result<f64, ModelError> {
        let key = (expr, self.arguments(expr).iter().map(|own| population(own.1) as i64).collect());
        if let Some(&known) = self.values.get(&key) {
            return Ok(known);
        }
        if self.values.len() == MAX_REMEMBERED {
            self.values.clear();
        }
        let scope: Scope<Rational> =
            self.arguments[&expr].iter().zip(&key.1).map(|(own, &count)| (own.0, count.into())).collect();
        let value = evaluate(&self.instance.exact(), expr, &scope)
            .map_err(|fault| fault.at(span, &self.instance.model.names))?;
        Ok(*self.values.entry(key).or_insert(as_rate(&value, span)?.unwrap_or(0.0)))
    }
}
