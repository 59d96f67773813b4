//! Evaluation in symbols, for whole ranges of an index at once.

use std::cell::Cell;
use std::cmp::Ordering;
use std::ops::RangeInclusive;
use std::sync::Arc;

use prodform_algebra::{FAR, Formula, Rational, Symbols, Var, sign_from};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::MAX_INDEX;
use crate::error::ModelError;
use crate::evaluate::{Domain, Fault, Scope, evaluate};
use crate::expr::{Builtin, Expr, Exprs};
use crate::instance::Instance;
use crate::model::Function;
use crate::names::Name;
use crate::shaping::shaping_parameters;

/// An instance with a table of symbols, in which some parameters may stay symbols.
pub struct Algebra<'a> {
    pub instance: &'a Instance<'a>,
    pub symbols: Arc<Symbols>,
    /// The variable that stands for an index.
    pub level: Var,
    symbolic: FxHashMap<Name, Formula>,
}

impl<'a> Algebra<'a> {
    /// Every parameter is replaced by its value.
    pub fn numeric(instance: &'a Instance<'a>) -> Self {
        let symbols = Arc::new(Symbols::default());
        Self { instance, level: symbols.index("n"), symbols, symbolic: FxHashMap::default() }
    }

    /// Parameters stay symbols unless they shape the state space. One defined in terms of others is written out.
    pub fn symbolic(instance: &'a Instance<'a>) -> Result<Self, ModelError> {
        let model = instance.model;
        let taken: FxHashSet<&str> = model.parameter_names().map(|name| model.names.text(name)).collect();
        let level = ["n", "k", "m"].map(String::from).into_iter().chain((1..).map(|i| format!("n{i}")));
        let symbols = Arc::new(Symbols::default());
        let level = symbols.index(&level.into_iter().find(|name| !taken.contains(name.as_str())).unwrap_or_default());
        let mut algebra = Self { instance, level, symbols, symbolic: FxHashMap::default() };

        let shaping = shaping_parameters(model);
        let mut names: Vec<Name> = model.parameter_names().collect();
        names.retain(|name| !shaping.contains(name) || instance.value(*name).is_none());
        // The order of the symbols is the order in which formulas list them.
        names.sort_unstable();
        algebra.symbolic =
            names.into_iter().map(|name| (name, algebra.symbols.named(model.names.text(name)))).collect();
        for definition in &model.parameters {
            let derived = !instance.is_assigned(definition.name) && !model.exprs.names_in(definition.value).is_empty();
            if derived && algebra.symbolic.contains_key(&definition.name) {
                match evaluate(&algebra.sweep(0), definition.value, &[]) {
                    Ok(formula) => _ = algebra.symbolic.insert(definition.name, formula),
                    Err(Fault::Irregular | Fault::TooLarge) => {}
                    Err(fault) => return Err(fault.at(definition.span, &model.names)),
                }
            }
        }
        Ok(algebra)
    }

    /// The parameters that have stayed symbols, with their variables.
    pub fn symbolic_parameters(&self) -> Vec<(Name, Var)> {
        let own = |&name: &Name| (name, self.symbols.var(self.instance.model.names.text(name)));
        let mut found: Vec<_> = self.symbolic.keys().map(own).collect();
        found.retain(|(name, var)| self.symbolic[name] == Formula::var(*var));
        found.sort_unstable();
        found
    }

    /// Evaluates with [`Self::level`] at `from` or above.
    pub fn sweep(&self, from: i64) -> Sweep<'_> {
        Sweep { algebra: self, from, until: Cell::new(FAR) }
    }

    pub fn depends_on_level(&self, formula: &Formula) -> bool {
        formula.as_constant().is_none() && self.symbols.names_in(formula).contains(&self.level)
    }

    pub fn at_level(&self, formula: &Formula, level: &Formula) -> Formula {
        self.symbols.substitute(formula, &|var| (var == self.level).then(|| level.clone()))
    }

    /// Cuts the levels from `from` on into ranges on each of which `evaluate` takes the same branches.
    pub fn pieces<T>(
        &self,
        mut from: i64,
        evaluate: impl Fn(&Sweep) -> T,
    ) -> Result<Vec<(RangeInclusive<i64>, T)>, Fault> {
        let mut pieces = Vec::new();
        while from <= FAR {
            let sweep = self.sweep(from);
            let value = evaluate(&sweep);
            let until = sweep.until.get();
            if (until != FAR && until.abs() >= MAX_INDEX) || pieces.len() > 100_000 {
                return Err(Fault::Irregular);
            }
            pieces.push((from..=until, value));
            from = until + 1;
        }
        Ok(pieces)
    }

    /// The values of `variable`, from `lowest` on, for which the condition holds.
    pub fn solutions(
        &self,
        condition: Option<Expr>,
        scope: &[(Name, Rational)],
        variable: Name,
        lowest: i64,
    ) -> Result<Vec<RangeInclusive<i64>>, Fault> {
        let known = scope.iter().map(|(name, value)| (*name, value.clone().into()));
        let scope: Scope<Formula> = known.chain([(variable, Formula::var(self.level))]).collect();
        let mut ranges: Vec<RangeInclusive<i64>> = Vec::new();
        for (range, holds) in self.pieces(lowest, |sweep| condition.map_or(Ok(true), |c| sweep.holds(c, &scope)))? {
            match (holds?, ranges.last_mut()) {
                (false, _) => {}
                (true, Some(last)) if last.end() + 1 == *range.start() => *last = *last.start()..=*range.end(),
                (true, _) => ranges.push(range),
            }
        }
        Ok(ranges)
    }
}

/// Evaluates to formulas in the level. Comparisons are settled at the first level, and note how far they stay so.
pub struct Sweep<'a> {
    algebra: &'a Algebra<'a>,
    from: i64,
    until: Cell<i64>,
}

impl Sweep<'_> {
    pub fn sign(&self, formula: &Formula) -> Result<Ordering, Fault> {
        let (sign, until) = sign_from(formula, self.algebra.level, self.from).ok_or(Fault::Irregular)?;
        self.until.set(self.until.get().min(until));
        Ok(sign)
    }

    /// The sign of the factors that involve the level alone; the others are taken to be positive.
    pub fn sign_of_level_part(&self, formula: &Formula) -> Result<Ordering, Fault> {
        let part = formula.part(|factor| factor.vars().iter().all(|&var| var == self.algebra.level));
        let whole = part.size() == formula.size();
        match self.sign(if whole { formula } else { &part })? {
            Ordering::Less if !whole => Ok(Ordering::Greater),
            sign => Ok(sign),
        }
    }
}

fn defined(formula: Formula) -> Result<Formula, Fault> {
    if formula.is_defined() { Ok(formula) } else { Err(Fault::TooLarge) }
}

fn constants(arguments: &[Formula]) -> Option<Vec<Rational>> {
    arguments.iter().map(|argument| argument.as_constant().cloned()).collect()
}

impl Domain for Sweep<'_> {
    type Value = Formula;

    fn definitions(&self) -> (&Exprs, &FxHashMap<Name, Function>) {
        let model = self.algebra.instance.model;
        (&model.exprs, &model.functions)
    }

    fn number(&self, value: Rational) -> Formula {
        value.into()
    }

    fn parameter(&self, name: Name) -> Result<Formula, Fault> {
        let value = || self.algebra.instance.value(name).cloned().map(Formula::from);
        self.algebra.symbolic.get(&name).cloned().or_else(value).ok_or(Fault::NoValue(name))
    }

    fn sum(&self, terms: &[Formula]) -> Result<Formula, Fault> {
        defined(terms.iter().cloned().sum())
    }

    fn product(&self, a: &Formula, b: &Formula) -> Result<Formula, Fault> {
        defined(a * b)
    }

    fn power(&self, base: &Formula, exponent: &Formula) -> Result<Formula, Fault> {
        if let (Some(base), Some(exponent)) = (base.as_constant(), exponent.as_constant()) {
            return self.algebra.instance.exact().power(base, exponent).map(Formula::from);
        }
        if exponent.as_constant().is_some_and(Rational::is_negative) && self.sign_of_level_part(base)?.is_eq() {
            return Err(Fault::DivisionByZero);
        }
        defined(self.algebra.symbols.apply("^", vec![base.clone(), exponent.clone()]))
    }

    fn compare(&self, a: &Formula, b: &Formula) -> Result<Ordering, Fault> {
        match (a.as_constant(), b.as_constant()) {
            (Some(a), Some(b)) => Ok(a.cmp(b)),
            _ => self.sign(&(a - b)),
        }
    }

    fn builtin(&self, function: Builtin, arguments: &[Formula]) -> Result<Formula, Fault> {
        if let Some(values) = constants(arguments) {
            return self.algebra.instance.exact().builtin(function, &values).map(Formula::from);
        }
        let varies = arguments.iter().any(|argument| self.algebra.depends_on_level(argument));
        match function {
            Builtin::Abs if varies => {
                Ok(if self.sign(&arguments[0])?.is_lt() { -&arguments[0] } else { arguments[0].clone() })
            }
            Builtin::Floor | Builtin::Mod | Builtin::Min | Builtin::Max if varies => Err(Fault::Irregular),
            _ => defined(self.algebra.symbols.apply(function.name(), arguments.to_vec())),
        }
    }

    fn undefined_function(&self, name: Name, arguments: &[Formula]) -> Result<Formula, Fault> {
        defined(self.algebra.symbols.apply(self.algebra.instance.model.names.text(name), arguments.to_vec()))
    }
}
