//! The symbols that a derivation introduces, and the limits on its work.

use std::cell::{Cell, RefCell};

use prodform_algebra::{Formula, Printer, Symbol, Var, with_budget};
use prodform_model::{ActionId, Algebra, Model};
use rustc_hash::{FxHashMap, FxHashSet};

/// The terms that one step of `derive` may handle: a fraction of a second.
pub const FULL_BUDGET: usize = 1_500_000;
/// Each step that uses up its budget halves that of the next, down to this.
const LEAST_BUDGET: usize = 2_000;

pub struct Workspace<'a> {
    pub algebra: &'a Algebra<'a>,
    /// Stands for a second component's level.
    pub other_level: Var,
    /// `x_a`, by action.
    rates: FxHashMap<ActionId, Var>,
    /// The model's own values, where it has them.
    values: FxHashMap<Var, Option<f64>>,
    introduced: RefCell<FxHashSet<String>>,
    budget: Cell<usize>,
}

impl<'a> Workspace<'a> {
    pub fn new(algebra: &'a Algebra<'a>, budget: usize) -> Self {
        let (instance, model) = (algebra.instance, algebra.instance.model);
        let values = algebra
            .symbolic_parameters()
            .into_iter()
            .map(|(name, var)| (var, instance.value(name).map(|v| v.to_f64())));
        let mut taken: FxHashSet<String> = model.parameter_names().map(|name| model.names.text(name).into()).collect();
        taken.insert(Printer::new(&algebra.symbols).print(&Formula::var(algebra.level)));
        let (rates, introduced, budget) = (FxHashMap::default(), RefCell::new(taken), Cell::new(budget));
        let mut workspace =
            Self { algebra, other_level: algebra.level, rates, values: values.collect(), introduced, budget };
        workspace.other_level = algebra.symbols.index(&workspace.name(workspace.fresh("k")));
        let shared = model.action_ids().filter(|&action| model.action(action).shared);
        workspace.rates =
            shared.map(|action| (action, workspace.fresh(&format!("x_{}", model.action_names.text(action))))).collect();
        workspace
    }

    pub fn model(&self) -> &'a Model {
        self.algebra.instance.model
    }

    /// Prints each factor the way round that is positive at the model's own values.
    pub fn printer(&self) -> Printer<'_> {
        Printer::new(&self.algebra.symbols).oriented_by(|var| self.value(var).unwrap_or(f64::NAN))
    }

    /// A new symbol, numbered if the name is taken.
    pub fn fresh(&self, wanted: &str) -> Var {
        let names = std::iter::once(wanted.to_owned()).chain((2..).map(|number| format!("{wanted}_{number}")));
        self.algebra
            .symbols
            .var(&names.into_iter().find(|name| self.introduced.borrow_mut().insert(name.clone())).unwrap_or_default())
    }

    pub fn name(&self, var: Var) -> String {
        let (Symbol::Name(name) | Symbol::Apply(name, _)) = &*self.algebra.symbols.symbol(var);
        name.clone()
    }

    pub fn rate(&self, action: ActionId) -> Var {
        self.rates[&action]
    }

    pub fn is_parameter(&self, var: Var) -> bool {
        self.values.contains_key(&var)
    }

    pub fn value(&self, parameter: Var) -> Option<f64> {
        *self.values.get(&parameter)?
    }

    /// The symbols in a formula that the derivation has introduced, other than levels.
    pub fn unknowns_in(&self, formula: &Formula) -> Vec<Var> {
        let is_unknown = |&var: &Var| !self.is_parameter(var) && var != self.algebra.level && var != self.other_level;
        self.algebra.symbols.names_in(formula).into_iter().filter(is_unknown).collect()
    }

    /// Whether a formula is in parameters and levels alone.
    pub fn is_closed(&self, formula: &Formula) -> bool {
        self.unknowns_in(formula).is_empty()
    }

    /// Runs one step, which gives `None` if its formulas outgrow the budget.
    pub fn attempt<T>(&self, step: impl FnOnce() -> Option<T>) -> Option<T> {
        let (result, exhausted) =
            with_budget(self.budget.get(), || (step(), !(Formula::var(self.other_level) + 1.into()).is_defined()));
        if exhausted {
            self.budget.set((self.budget.get() / 2).max(LEAST_BUDGET));
        }
        result
    }

    /// The formula with values for some symbols, unless that makes it longer than `limit`.
    pub fn substituted(&self, formula: &Formula, values: &FxHashMap<Var, Formula>, limit: usize) -> Option<Formula> {
        let symbols = &self.algebra.symbols;
        let incoming: usize =
            symbols.names_in(formula).iter().filter_map(|var| values.get(var)).map(Formula::length).max().unwrap_or(0);
        let substitute =
            || Some(symbols.substitute(formula, &|var| values.get(&var).cloned())).filter(|f| f.length() <= limit);
        (incoming <= limit.saturating_mul(4)).then(|| self.attempt(substitute))?
    }
}
