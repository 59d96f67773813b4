//! Named measures. A mean is split into its terms, so that an event recomputes only those that it changes.

use prodform_algebra::Rational;
use prodform_analysis::combine_measures;
use prodform_model::{ActionId, Expr, Instance, Name, Node, Scope, evaluate};
use rustc_hash::FxHashMap;

use crate::outcome::{Estimate, Named};
use crate::statistics::{BATCHES, Jackknife, Record, Totals};
use crate::tally::{Cell, Tally};

struct Term {
    expr: Expr,
    variables: Vec<usize>,
    cell: Cell,
    is_stale: bool,
}

/// A name that stands for something about the state.
struct Variable {
    name: Name,
    value: i64,
    terms: Vec<usize>,
}

pub struct Measures<'a> {
    instance: &'a Instance<'a>,
    variables: Vec<Variable>,
    terms: Vec<Term>,
    stale: Vec<usize>,
    /// What each mean is of, with the cells and signs of its terms.
    means: FxHashMap<Expr, Vec<(Cell, f64)>>,
}

impl<'a> Measures<'a> {
    /// All variables start at zero.
    pub fn new(instance: &'a Instance<'a>, is_variable: &dyn Fn(Name) -> bool, tally: &mut Tally) -> Self {
        let (exprs, (variables, terms, stale, means)) = (&instance.model.exprs, Default::default());
        let mut measures = Self { instance, variables, terms, stale, means };
        let (mut pending, mut slots) = (Vec::new(), FxHashMap::default());
        for measure in &instance.model.measures {
            exprs.walk(measure.value, &mut |_, node| match node {
                Node::Mean(inner) if measures.means.insert(inner, Vec::new()).is_none() => {
                    pending.push((inner, inner, 1.0));
                }
                _ => {}
            });
        }
        while let Some((whole, expr, sign)) = pending.pop() {
            match exprs.node(expr) {
                Node::Sum(list) => pending.extend(exprs.items(list).iter().map(|&term| (whole, term, sign))),
                Node::Negative(inner) => pending.push((whole, inner, -sign)),
                _ => {
                    let (number, cell, mut variables) = (measures.terms.len(), tally.cell(), Vec::new());
                    for name in exprs.names_in(expr).into_iter().filter(|&name| is_variable(name)) {
                        let slot = *slots.entry(name).or_insert_with(|| {
                            measures.variables.push(Variable { name, value: 0, terms: Vec::new() });
                            measures.variables.len() - 1
                        });
                        measures.variables[slot].terms.push(number);
                        variables.push(slot);
                    }
                    measures.terms.push(Term { expr, variables, cell, is_stale: true });
                    measures.stale.push(number);
                    measures.means.entry(whole).or_default().push((cell, sign));
                }
            }
        }
        measures
    }

    /// The variables, each with its slot.
    pub fn variables(&self) -> impl Iterator<Item = (usize, Name)> {
        self.variables.iter().map(|own| own.name).enumerate()
    }

    pub fn set(&mut self, slot: usize, value: i64) {
        let variable = &mut self.variables[slot];
        if std::mem::replace(&mut variable.value, value) != value {
            let fresh = variable.terms.iter().filter(|&&at| !std::mem::replace(&mut self.terms[at].is_stale, true));
            self.stale.extend(fresh);
        }
    }

    /// Call it once an event has set all its variables.
    pub fn refresh(&mut self, tally: &mut Tally) {
        for at in self.stale.drain(..) {
            let term = &mut self.terms[at];
            let variables = term.variables.iter().map(|&slot| &self.variables[slot]);
            let scope: Scope<Rational> = variables.map(|own| (own.name, own.value.into())).collect();
            let value = evaluate(&self.instance.exact(), term.expr, &scope);
            tally.set(term.cell, value.map_or(f64::NAN, |value| value.to_f64()));
            term.is_stale = false;
        }
    }

    pub fn estimates(
        &self,
        record: &Record,
        occurrences: &dyn Fn(ActionId) -> Option<Totals>,
    ) -> Named<Result<Estimate, &'static str>> {
        let average =
            |terms: &[(Cell, f64)]| record.average(terms.iter().map(|own| record.totals(own.0) * own.1).sum());
        let means: FxHashMap<Expr, Jackknife> = self.means.iter().map(|(&expr, own)| (expr, average(own))).collect();
        let values = |at: usize| {
            let mean = |expr| Rational::from_f64(means[&expr].0[at]).ok_or("it has no value in some state");
            let throughput =
                |action| Ok(record.average(occurrences(action).ok_or("the model does not show that action")?).0[at]);
            combine_measures(self.instance, &mean, &throughput)
        };
        let all: Vec<_> = (0..=BATCHES).map(values).collect();
        let estimate = |(at, &(name, value)): (usize, &(Name, Result<f64, &'static str>))| {
            let name = self.instance.model.names.text(name);
            let measure = Jackknife(std::array::from_fn(|batch| all[batch][at].1.unwrap_or(f64::NAN)));
            (name.into(), value.map(|_| record.estimate(&measure, format_args!("`{name}`"))))
        };
        all[BATCHES].iter().enumerate().map(estimate).collect()
    }
}
