//! Named measures: means of expressions over the joint state, from the factors wherever they allow it.

mod closed_form;
mod combinations;
mod enumeration;
mod interval;

use std::collections::BTreeMap;

use prodform_algebra::Rational;
use prodform_model::{
    ActionId, Algebra, ComponentId, Domain, Exact, Expr, Fault, Instance, Name, Node, Observable, evaluate,
};
use prodform_numeric::Partition;
use rustc_hash::FxHashMap;

use crate::distribution::Distribution;
use crate::solution::{Law, Solution};

/// Means are fractions of up to this size, so that a small difference of large ones keeps its digits.
const MAX_BITS: u64 = 4096;

/// Why a measure has no value.
type Outcome<T> = Result<T, &'static str>;

fn explain(fault: Fault) -> &'static str {
    match fault {
        Fault::DivisionByZero => "it divides by zero",
        Fault::NoValue(_) => "it depends on a measure that has no value",
        Fault::NotReal => "it is not a real number",
        Fault::TooLarge | Fault::Irregular => "its terms are too large to compute",
    }
}

/// The value of each of the model's measures, in the order of their definitions. The solution must have an answer.
pub fn named_measures(instance: &Instance, solution: &Solution) -> Vec<(Name, Outcome<f64>)> {
    if instance.model.measures.is_empty() {
        return Vec::new();
    }
    let means = Means { instance, solution, algebra: Algebra::numeric(instance) };
    let throughputs = solution.throughputs(instance.model.actions.len()).unwrap_or_default();
    combine_measures(instance, &|expr| means.mean(expr), &|action| {
        throughputs.get(action.index()).copied().ok_or("there is no answer")
    })
}

/// The same, from the means and throughputs that the measures are made of.
pub fn combine_measures(
    instance: &Instance,
    mean: &dyn Fn(Expr) -> Outcome<Rational>,
    throughput: &dyn Fn(ActionId) -> Outcome<f64>,
) -> Vec<(Name, Outcome<f64>)> {
    let model = instance.model;
    let mut values = instance.exact().parameters.to_vec();
    let mut results = Vec::new();
    for measure in &model.measures {
        let mut quantities = Vec::new();
        model.exprs.walk(measure.value, &mut |expr, node| match node {
            Node::Mean(inner) => quantities.push((expr, mean(inner))),
            Node::Throughput(action) => quantities.push((expr, throughput(action).and_then(exactly))),
            _ => {}
        });
        let value = quantities
            .into_iter()
            .map(|(expr, value)| Ok((expr, value?)))
            .collect::<Outcome<FxHashMap<_, _>>>()
            .and_then(|measured| {
                evaluate(
                    &Exact { parameters: &values, measured: Some(&measured), ..instance.exact() },
                    measure.value,
                    &[],
                )
                .map_err(explain)
            });
        values[measure.name.index()] = value.clone().ok();
        results.push((measure.span.start, measure.name, value.map(|value| value.to_f64())));
    }
    results.sort_by_key(|&(start, name, _)| (start, name));
    results.into_iter().map(|(_, name, value)| (name, value)).collect()
}

struct Means<'a> {
    instance: &'a Instance<'a>,
    solution: &'a Solution,
    algebra: Algebra<'a>,
}

/// Factors of a product, and whether each is a condition rather than a number.
type Product = [(Expr, bool)];

/// What the names in a product stand for.
type Observed = BTreeMap<Name, Observable>;

impl Means<'_> {
    fn components(&self, factors: &Product) -> Vec<ComponentId> {
        let observed = factors.iter().flat_map(|&(expr, _)| self.instance.model.observed(expr));
        let mut components: Vec<_> = observed.map(|(_, seen)| seen.component()).collect();
        components.sort_unstable();
        components.dedup();
        components
    }

    /// Components with different keys are independent.
    fn dependence_key(&self, component: ComponentId) -> (usize, usize) {
        let (part, slot) = self.solution.layout.place(component);
        let independent =
            matches!(self.solution.parts[part].answer.as_ref().map(|answer| &answer.law), Some(Law::Independent));
        (part, if independent { slot } else { 0 })
    }

    fn independent_groups(&self, factors: Vec<(Expr, bool)>) -> Vec<Vec<(Expr, bool)>> {
        let (mut partition, mut first_user) = (Partition::new(factors.len()), FxHashMap::default());
        for (at, factor) in factors.iter().enumerate() {
            for component in self.components(&[*factor]) {
                partition.join(at, *first_user.entry(self.dependence_key(component)).or_insert(at));
            }
        }
        partition.into_sets().into_iter().map(|set| set.into_iter().map(|at| factors[at]).collect()).collect()
    }

    fn mean(&self, expr: Expr) -> Outcome<Rational> {
        let exprs = &self.instance.model.exprs;
        let items = |list, condition| exprs.items(list).iter().map(|&item| (item, condition)).collect();
        let groups = match exprs.node(expr) {
            Node::Sum(list) => {
                return exprs
                    .items(list)
                    .iter()
                    .try_fold(Rational::ZERO, |sum, &term| shortened(&sum + &self.mean(term)?));
            }
            Node::Negative(inner) => return Ok(-&self.mean(inner)?),
            Node::Product(list) => self.independent_groups(items(list, false)),
            Node::All(list) => self.independent_groups(items(list, true)),
            Node::Any(list) => {
                let groups = self.independent_groups(items(list, true));
                if groups.iter().all(|group| group.len() == 1) {
                    let log_fails = |group: &Vec<_>| Ok((-self.mean_of_product(group)?.to_f64().min(1.0)).ln_1p());
                    return exactly(-groups.iter().map(log_fails).sum::<Outcome<f64>>()?.exp_m1());
                }
                vec![vec![(expr, true)]]
            }
            _ => vec![vec![(expr, false)]],
        };
        groups.iter().try_fold(Rational::ONE, |product, group| shortened(&product * &self.mean_of_product(group)?))
    }

    fn product<D: Domain>(domain: &D, factors: &Product, scope: &[(Name, D::Value)]) -> Result<D::Value, Fault> {
        let mut product = domain.number(Rational::ONE);
        for &(expr, is_condition) in factors {
            match is_condition {
                true if domain.holds(expr, scope)? => {}
                true => return Ok(domain.number(Rational::ZERO)),
                false => product = domain.product(&product, &evaluate(domain, expr, scope)?)?,
            }
        }
        Ok(product)
    }

    fn marginal(&self, component: ComponentId) -> Outcome<&Distribution> {
        self.solution.marginal(component).ok_or("its component has too many states to keep")
    }

    fn observed(&self, factors: &Product) -> Observed {
        factors.iter().flat_map(|&(expr, _)| self.instance.model.observed(expr)).collect()
    }

    fn mean_of_product(&self, factors: &Product) -> Outcome<Rational> {
        let observed = self.observed(factors);
        if observed.is_empty() {
            return Self::product(&self.instance.exact(), factors, &[]).map_err(explain);
        }
        match self.in_closed_form(factors, &observed) {
            Some(Ok(closed)) if closed.cancels => self.by_enumeration(factors, &observed).or(Ok(closed.value)),
            Some(closed) => Ok(closed?.value),
            None => self.by_enumeration(factors, &observed),
        }
    }
}

fn exactly(value: f64) -> Outcome<Rational> {
    Rational::from_f64(value).ok_or("its sum does not converge")
}

/// Keeps long sums and products from growing without end.
fn shortened(value: Rational) -> Outcome<Rational> {
    if value.bits() > MAX_BITS { exactly(value.to_f64()) } else { Ok(value) }
}
