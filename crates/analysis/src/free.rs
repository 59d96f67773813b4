//! Looks for values of some parameters at which the rate conditions hold, by the Levenberg-Marquardt method.

use std::collections::BTreeSet;

use prodform_algebra::Rational;
use prodform_model::{Algebra, Assignment, Instance, Model};
use prodform_numeric::Matrix;

use crate::component::Builder;
use crate::finding::Verdict;
use crate::part::Layout;
use crate::rcat::conditions::{Requirement, occurrences};
use crate::rcat::exclusion::Exclusion;
use crate::rcat::extended::Extended;
use crate::rcat::rates;
use crate::rcat::system::{Setting, System};
use crate::solution::Options;

const MAX_STEPS: usize = 60;

/// Positive values for `names` that give a product form by the theorems, starting from their own if they have any.
/// Further `starts` are random, but the same every time.
pub fn find_values(
    model: &Model,
    fixed: &[Assignment],
    names: &[String],
    starts: u64,
    options: Options,
) -> Option<Vec<Assignment>> {
    let search =
        Search { model, fixed, names, layout: Layout::new(model), options: Options { use_chain: false, ..options } };
    let instance = Instance::new(model, fixed).ok()?;
    let own =
        |name: &String| instance.value(model.names.find(name)?).map(Rational::to_f64).filter(|value| *value > 0.0);
    (0..starts).find_map(|attempt| {
        let mut rng = fastrand::Rng::with_seed(attempt);
        let spread = if attempt == 0 { 0.0 } else { 4.0 };
        let start = names.iter().map(|name| own(name).unwrap_or(0.5).ln() + spread * (rng.f64() - 0.7)).collect();
        let logarithms = search.descend(start)?;
        // The roundest values that do as well as the exact ones.
        [1e-13, 1e-16].into_iter().find_map(|slack| {
            let values = search.assignments(&logarithms, slack)?;
            let solution = crate::solve(&Instance::new(model, &values).ok()?, search.options).ok()?;
            (solution.verdict == Verdict::ProductForm).then(|| values[fixed.len()..].to_vec())
        })
    })
}

struct Search<'a> {
    model: &'a Model,
    fixed: &'a [Assignment],
    names: &'a [String],
    layout: Layout,
    options: Options,
}

fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

impl Search<'_> {
    fn assignments(&self, logarithms: &[f64], slack: f64) -> Option<Vec<Assignment>> {
        let assign = |(name, logarithm): (&String, &f64)| {
            let value = Rational::simplest_near(logarithm.exp(), slack).or(Rational::from_f64(logarithm.exp()))?;
            Some(Assignment { name: name.clone(), value })
        };
        self.fixed.iter().cloned().map(Some).chain(self.names.iter().zip(logarithms).map(assign)).collect()
    }

    /// The relative gaps in all the conditions. `None` where the model is invalid or its rates cannot be found.
    fn gaps(&self, logarithms: &[f64]) -> Option<Vec<f64>> {
        let instance = Instance::new(self.model, &self.assignments(logarithms, 1e-15)?).ok()?;
        let algebra = Algebra::numeric(&instance);
        let builder = Builder::new(&algebra, self.options.max_states);
        let of_part =
            |part| part_gaps(&System::new(Setting { builder: &builder, layout: &self.layout, part }, &|_| 0).ok()?);
        let gaps = self.layout.parts.iter().map(of_part).collect::<Option<Vec<_>>>()?.concat();
        norm(&gaps).is_finite().then_some(gaps)
    }

    fn descend(&self, mut point: Vec<f64>) -> Option<Vec<f64>> {
        let (mut gaps, mut damping) = (self.gaps(&point)?, 1e-3);
        for _ in 0..MAX_STEPS {
            if norm(&gaps) < 1e-15 {
                break;
            }
            let slopes = (0..point.len()).map(|at| self.slopes(&point, &gaps, at)).collect::<Option<Vec<_>>>()?;
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
            let (normal, gradient) = (
                Matrix::from_fn(point.len(), |i, j| dot(&slopes[i], &slopes[j])),
                Vec::from_iter(slopes.iter().map(|s| dot(s, &gaps))),
            );
            let improved = (0..12).find_map(|_| {
                let step = normal.plus(damping, &Matrix::identity(point.len())).solve_vector(&gradient)?;
                let trial: Vec<f64> = point.iter().zip(step).map(|(x, step)| x - step.clamp(-2.0, 2.0)).collect();
                let better =
                    self.gaps(&trial).filter(|next| next.len() == gaps.len() && norm(next) < 0.999 * norm(&gaps));
                damping = (damping * if better.is_some() { 0.05 } else { 8.0 }).max(1e-12);
                better.map(|next| (trial, next))
            });
            let Some(next) = improved else { break };
            (point, gaps) = next;
        }
        // A parameter that has all but vanished has removed its rules rather than met their conditions.
        (norm(&gaps) <= self.options.tolerance.max(1e-11) && self.is_firm(&point)).then_some(point)
    }

    /// Whether the conditions still respond to the parameters that have moved towards zero or infinity.
    fn is_firm(&self, point: &[f64]) -> bool {
        point.iter().all(|logarithm| logarithm.abs() < 15.0) || {
            let gaps = self.gaps(point).unwrap_or_default();
            let extreme = (0..point.len()).filter(|&at| point[at].abs() >= 15.0);
            extreme.into_iter().all(|at| self.slopes(point, &gaps, at).is_some_and(|slopes| norm(&slopes) > 1e-6))
        }
    }

    fn slopes(&self, point: &[f64], gaps: &[f64], at: usize) -> Option<Vec<f64>> {
        [-1e-7, 1e-7].into_iter().find_map(|step| {
            let mut moved = point.to_vec();
            moved[at] += step;
            let next = self.gaps(&moved).filter(|next| next.len() == gaps.len())?;
            Some(next.iter().zip(gaps).map(|(after, before)| (after - before) / step).collect())
        })
    }
}

fn part_gaps(system: &System<f64>) -> Option<Vec<f64>> {
    let (setting, rates) = (system.setting, rates::solve(system, false).ok()?);
    let loaded = system
        .components
        .iter()
        .map(|own| own.drive(setting.pick(&rates.values, &own.diagram.inputs)))
        .collect::<Option<Vec<_>>>()?;
    let driven: Vec<_> =
        loaded.iter().map(|own| own.saturated.is_none().then_some(&own.driven)).collect::<Option<_>>()?;
    let gap = |a: f64, b: f64| if a == b { 0.0 } else { (a - b) / (a + b) };
    let (mut gaps, mut structural) = (Vec::new(), setting.has_sections());
    for own in &driven {
        structural |= !own.component.refusals.is_empty();
        for (&action, list) in
            own.diagram().outputs.iter().zip(occurrences(own)).filter(|(action, _)| system.is_lasting(**action))
        {
            structural |= list.iter().any(|occurrence| occurrence.reversed.is_none());
            gaps.extend(
                list.iter().filter_map(|occurrence| {
                    Some(gap(occurrence.reversed?, rates.values[setting.layout.slot(action)]))
                }),
            );
        }
    }
    if !structural {
        return Some(gaps);
    }
    let lasting: BTreeSet<_> =
        setting.part.actions.iter().copied().filter(|&action| system.is_lasting(action)).collect();
    let requirements: Vec<Requirement<f64>> = match Exclusion::find(system).ok()? {
        Some(exclusion) => exclusion.requirements(&driven),
        None => Extended {
            system,
            driven: &driven,
            rates: &rates.values,
            equations: &rates.values,
            same: &|_, _| false,
            rename: &|value| *value,
        }
        .requirements(&lasting)?
        .collect(),
    };
    Some(requirements.iter().map(|own| gap(own.sides[0], own.sides[1])).collect())
}
