//! Named measures: means of expressions over the joint state, from the factors wherever they allow it.

use std::collections::BTreeMap;

use prodform_algebra::{Formula, Rational};
use prodform_model::{
    Algebra, ComponentId, Domain, Exact, Expr, Fault, Instance, Name, Node, Observable, Scope, State, evaluate,
};
use prodform_numeric::Partition;
use rustc_hash::FxHashMap;

use crate::distribution::Distribution;
use crate::solution::{Law, Solution};

/// The most joint states that one mean may be summed over.
const MAX_TERMS: usize = 5_000_000;
/// The probability that may be left out of a sum over an unbounded component.
const NEGLECTED: f64 = 1e-18;

/// Why a measure has no value.
type Outcome<T> = Result<T, &'static str>;

const TOO_MANY: &str = "it would have to be summed over too many states";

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
    let model = instance.model;
    if model.measures.is_empty() {
        return Vec::new();
    }
    let means = Means { instance, solution, algebra: Algebra::numeric(instance) };
    let throughputs = solution.throughputs(model.actions.len()).unwrap_or_default();
    let mut values = instance.exact().parameters.to_vec();
    let mut results = Vec::new();
    for measure in &model.measures {
        let mut quantities = Vec::new();
        model.exprs.walk(measure.value, &mut |expr, node| match node {
            Node::Mean(inner) => quantities.push((expr, means.mean(inner))),
            Node::Throughput(action) => {
                quantities.push((expr, throughputs.get(action.index()).copied().ok_or("there is no answer")))
            }
            _ => {}
        });
        let exact = |(expr, value): (Expr, Outcome<f64>)| {
            Ok((expr, Rational::from_f64(value?).ok_or("its sum does not converge")?))
        };
        let value = quantities.into_iter().map(exact).collect::<Outcome<FxHashMap<_, _>>>().and_then(|measured| {
            evaluate(&Exact { parameters: &values, measured: Some(&measured), ..instance.exact() }, measure.value, &[])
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

/// Joint states of some components, with their probabilities.
type Outcomes = Vec<(Vec<State>, f64)>;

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

    fn mean(&self, expr: Expr) -> Outcome<f64> {
        let exprs = &self.instance.model.exprs;
        let items = |list, condition| exprs.items(list).iter().map(|&item| (item, condition)).collect();
        let groups = match exprs.node(expr) {
            Node::Sum(list) => return exprs.items(list).iter().map(|&term| self.mean(term)).sum(),
            Node::Negative(inner) => return Ok(-self.mean(inner)?),
            Node::Product(list) => self.independent_groups(items(list, false)),
            Node::All(list) => self.independent_groups(items(list, true)),
            Node::Any(list) => {
                let groups = self.independent_groups(items(list, true));
                if groups.iter().all(|group| group.len() == 1) {
                    let none_holds =
                        groups.iter().map(|group| Ok((-self.mean_of_product(group)?).ln_1p())).sum::<Outcome<f64>>()?;
                    return Ok(-none_holds.exp_m1());
                }
                vec![vec![(expr, true)]]
            }
            _ => vec![vec![(expr, false)]],
        };
        groups.iter().map(|group| self.mean_of_product(group)).product()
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
        self.solution.marginal(component).ok_or("there is no answer")
    }

    fn mean_of_product(&self, factors: &Product) -> Outcome<f64> {
        let observed: BTreeMap<Name, Observable> =
            factors.iter().flat_map(|&(expr, _)| self.instance.model.observed(expr)).collect();
        if let Some(mean) = self.in_closed_form(factors, &observed) {
            return Ok(mean);
        }
        let mut blocks: BTreeMap<_, Vec<ComponentId>> = BTreeMap::new();
        self.components(factors).into_iter().for_each(|id| blocks.entry(self.dependence_key(id)).or_default().push(id));
        let order: Vec<ComponentId> = blocks.values().flatten().copied().collect();
        let outcomes = blocks.values().map(|block| self.outcomes(block, factors)).collect::<Outcome<Vec<_>>>()?;
        let count = outcomes
            .iter()
            .try_fold(1usize, |count, own| count.checked_mul(own.len()))
            .filter(|&count| count <= MAX_TERMS);
        let (mut total, mut size, mut far_terms) = (0.0, 0.0, 0.0);
        for mut number in 0..count.ok_or(TOO_MANY)? {
            let (mut states, mut probability) = (Vec::with_capacity(order.len()), 1.0);
            for own in &outcomes {
                states.extend(&own[number % own.len()].0);
                (probability, number) = (probability * own[number % own.len()].1, number / own.len());
            }
            let state_of = |seen: &Observable| order.iter().position(|&id| id == seen.component()).map(|at| states[at]);
            let scope: Scope<_> =
                observed.iter().filter_map(|(&name, seen)| Some((name, seen.value(state_of(seen)?).into()))).collect();
            let term = probability * Self::product(&self.instance.exact(), factors, &scope).map_err(explain)?.to_f64();
            (total, size) = (total + term, size + term.abs());
            far_terms += if probability < NEGLECTED { term.abs() } else { 0.0 };
        }
        // If the least likely states still weigh, then so do those that were left out.
        let is_cut_short = order.iter().any(|&id| self.marginal(id).is_ok_and(Distribution::is_endless));
        if far_terms > 1e-9 * size && far_terms > 1e-14 && is_cut_short {
            Err("its sum does not converge quickly enough")
        } else {
            Ok(total)
        }
    }

    /// For a function of one index that is quadratic piece by piece, however far the distribution reaches.
    fn in_closed_form(&self, factors: &Product, observed: &BTreeMap<Name, Observable>) -> Option<f64> {
        let (&name, &Observable::Index(component, position)) =
            observed.first_key_value().filter(|_| observed.len() == 1)?
        else {
            return None;
        };
        let (marginal, level) = (self.marginal(component).ok()?, self.algebra.level);
        let scope = [(name, Formula::var(level))];
        let mut total = 0.0;
        for (range, value) in
            self.algebra.pieces(-prodform_algebra::FAR, |sweep| Self::product(sweep, factors, &scope)).ok()?
        {
            let centre = 0.clamp(*range.start(), *range.end());
            let moments = marginal.moments(position, range, centre as f64);
            if moments[0] != 0.0 {
                let about_centre = self.algebra.at_level(&value.ok()?, &(Formula::var(level) + centre.into()));
                let coefficients = about_centre.coefficients(level).filter(|all| all.len() <= 3)?;
                for (coefficient, moment) in coefficients.iter().zip(moments) {
                    total +=
                        Some(coefficient.as_constant()?).filter(|c| !c.is_zero()).map_or(0.0, |c| c.to_f64() * moment);
                }
            }
        }
        Some(total)
    }

    /// The likely states of a component that the conditions about it alone let pass.
    fn candidates(&self, component: ComponentId, factors: &Product) -> Outcome<Vec<(State, f64)>> {
        let mut states = self.marginal(component)?.bulk(NEGLECTED, MAX_TERMS).ok_or(TOO_MANY)?;
        for &(condition, _) in factors.iter().filter(|factor| factor.1 && self.components(&[**factor]) == [component]) {
            states.retain(|(state, _)| self.instance.satisfies(condition, state).unwrap_or(true));
        }
        Ok(states)
    }

    /// The joint distribution of components that have one dependence key.
    fn outcomes(&self, block: &[ComponentId], factors: &Product) -> Outcome<Outcomes> {
        let slots: Vec<usize> = block.iter().map(|&id| self.solution.layout.place(id).1).collect();
        let part = &self.solution.parts[self.solution.layout.place(block[0]).0];
        match part.answer.as_ref().map(|answer| &answer.law).filter(|_| block.len() > 1) {
            Some(Law::Listed(equilibrium, _)) => {
                let mut joint: BTreeMap<Vec<u32>, f64> = BTreeMap::new();
                equilibrium.states().for_each(|(locals, p)| {
                    *joint.entry(slots.iter().map(|&s| locals[s]).collect()).or_default() += p.to_f64()
                });
                let states = |locals: Vec<u32>| {
                    slots
                        .iter()
                        .zip(locals)
                        .map(|(&s, local)| equilibrium.local_states[s][local as usize].clone())
                        .collect()
                };
                Ok(joint.into_iter().map(|(locals, probability)| (states(locals), probability)).collect())
            }
            Some(Law::Closed(..)) => Err(TOO_MANY),
            Some(Law::Exclusive(occupancy, marginals)) => {
                let candidates = block.iter().map(|&id| self.candidates(id, factors)).collect::<Outcome<Vec<_>>>()?;
                let mut all = Outcomes::new();
                for (classes, probability) in occupancy.classes_of(&slots) {
                    let mut partial: Outcomes = vec![(Vec::new(), probability)];
                    for ((&slot, class), own) in slots.iter().zip(classes).zip(&candidates) {
                        let in_class = |node: usize| occupancy.exclusion.members[slot].class_of[node] == class;
                        let mass: f64 =
                            marginals[slot].node_masses().into_iter().filter(|m| in_class(m.0)).map(|m| m.1).sum();
                        let own: Vec<_> = own
                            .iter()
                            .filter(|(state, _)| marginals[slot].node_of(state).is_some_and(in_class))
                            .collect();
                        ((all.len() + partial.len() * own.len()) * slots.len() <= MAX_TERMS)
                            .then_some(())
                            .ok_or(TOO_MANY)?;
                        let extend = |(states, p): &(Vec<State>, f64), (state, q): &(State, f64)| {
                            ([&states[..], std::slice::from_ref(state)].concat(), p * q / mass)
                        };
                        partial = partial
                            .iter()
                            .flat_map(|so_far| own.iter().map(move |next| extend(so_far, next)))
                            .collect();
                    }
                    all.extend(partial);
                }
                Ok(all)
            }
            _ => Ok(self.candidates(block[0], factors)?.into_iter().map(|(state, p)| (vec![state], p)).collect()),
        }
    }
}
