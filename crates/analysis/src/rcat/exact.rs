//! Settles stability in exact arithmetic, where floats cannot tell a load from 1.

use std::cmp::Ordering;

use num_traits::Zero;
use prodform_algebra::{Formula, Rational, Var, with_budget};
use prodform_numeric::{reachable, relative_gap, strong_components};

use super::conditions::{Occurrence, occurrences};
use super::rates::Rates;
use super::system::System;
use crate::component::{Driven, Isolated, Shape};
use crate::distribution::Margin;
use crate::scalar::{Level, Scalar};

/// Larger finite components are not solved exactly.
const MAX_EXACT_STATES: usize = 60;
/// The terms that the elimination for one component may handle.
const BUDGET: usize = 3_000_000;

pub enum Exactly {
    /// With the margin of each tail of a birth-death component.
    Stable(Vec<(i8, Margin)>),
    Unstable,
}

pub struct ExactSystem<'a> {
    system: System<'a, Formula>,
    /// By action; undefined where no exact value was found.
    rates: Vec<Formula>,
}

impl<'a> ExactSystem<'a> {
    /// Finds the exact rates that feed the `wanted` components. Around a cycle it guesses them from the floats, as the
    /// simplest fractions within the error bound, and keeps the guess only if it solves the equations exactly.
    pub fn new(numeric: &System<'a, f64>, approximate: &Rates, wanted: &[usize]) -> Option<Self> {
        let setting = numeric.setting;
        let system = System::<Formula>::new(setting, &|_| 0).ok()?;
        let upstream = system.upstream();
        let needed = reachable(&upstream, wanted.iter().flat_map(|&at| upstream.row(at).map(|(sender, ())| sender)));
        let rates =
            system.lasting.iter().map(|&lasting| if lasting { Formula::UNDEFINED } else { Formula::zero() }).collect();
        let mut exact = Self { system, rates };
        let cycles = strong_components(&upstream);
        for members in (0..cycles.rows()).map(|row| cycles.columns(row)).filter(|members| needed[members[0] as usize]) {
            let outputs = members.iter().flat_map(|&member| &exact.system.components[member as usize].diagram.outputs);
            let slots: Vec<usize> = outputs.map(|&action| setting.layout.slot(action)).collect();
            for &slot in &slots {
                let guess = Rational::simplest_near(approximate.values[slot], 2.0 * approximate.errors[slot]);
                exact.rates[slot] = guess.map_or(Formula::UNDEFINED, Formula::from);
            }
            let found: Vec<Formula> = members.iter().flat_map(|&member| exact.outputs(member as usize)).collect();
            let confirmed =
                members.len() == 1 || slots.iter().zip(&found).all(|(&slot, rate)| exact.rates[slot].equals(rate));
            slots
                .into_iter()
                .zip(found)
                .for_each(|(slot, rate)| exact.rates[slot] = if confirmed { rate } else { Formula::UNDEFINED });
        }
        Some(exact)
    }

    fn inputs(&self, component: &Isolated<Formula>) -> Vec<Formula> {
        let rates = self.system.setting.pick(&self.rates, &component.diagram.inputs).into_iter();
        rates
            .zip(component.diagram.visible_inputs())
            .map(|(rate, visible)| if visible { rate } else { 1.into() })
            .collect()
    }

    fn outputs(&self, at: usize) -> Vec<Formula> {
        let component = &self.system.components[at];
        let inputs = self.inputs(component);
        let window = match component.shape {
            Shape::BirthDeath => None,
            _ => match with_budget(BUDGET, || component.finite_window(&inputs, MAX_EXACT_STATES)) {
                None => return vec![Formula::UNDEFINED; component.diagram.outputs.len()],
                window => window,
            },
        };
        let lists = occurrences(&Driven { component, inputs, window });
        let rate = |list: Vec<Occurrence<Formula>>| {
            let mut rates = list.into_iter().filter_map(|found| found.reversed);
            let first = rates.next().unwrap_or_else(Formula::zero);
            // Floats take such rates for equal, yet none of them is the exact one.
            let nearly = |other: Formula| {
                !other.equals(&first) && relative_gap(f64::from_formula(&other), f64::from_formula(&first)) < 1e-9
            };
            if rates.any(nearly) { Formula::UNDEFINED } else { first }
        };
        lists.into_iter().map(rate).collect()
    }

    /// `None` if the component's rates are not known exactly, or are not rational.
    pub fn stability(&self, at: usize) -> Option<Exactly> {
        let (component, level) = (&self.system.components[at], self.system.setting.builder.algebra.level);
        let (diagram, inputs) = (&component.diagram, self.inputs(component));
        let load = match component.shape {
            Shape::BirthDeath => {
                let margin = |(step, from): (i8, i64)| {
                    let outwards = Formula::var(level) * i64::from(step).into();
                    let ratio = diagram
                        .ratio(&inputs, Level::variable(from), step)
                        .substitute(&|var| (var == level).then(|| outwards.clone()));
                    Some(tail_margin(&ratio, level)?.map(|margin| (step, margin)))
                };
                let margins: Option<Vec<_>> =
                    diagram.tails().map(margin).collect::<Option<Vec<_>>>()?.into_iter().collect();
                return Some(margins.map_or(Exactly::Unstable, Exactly::Stable));
            }
            Shape::Geometric => {
                let (up, down) = diagram.high_cut(&inputs, &Formula::var(level));
                (up / down).substitute(&|_| Some(1.into()))
            }
            Shape::Repeating { size, .. } => {
                let rates = diagram.rates(&inputs, |_| 1.into());
                let (up, down) = with_budget(BUDGET, || diagram.saturation(&rates, size))?.drift?;
                up / down
            }
            Shape::Listed(_) | Shape::Drifting => return None,
        };
        Some(if *load.as_constant()? < Rational::ONE { Exactly::Stable(Vec::new()) } else { Exactly::Unstable })
    }
}

/// Gauss's test on a series whose terms have this ratio. The inner `None` means that it diverges.
fn tail_margin(ratio: &Formula, level: Var) -> Option<Option<Margin>> {
    let leading = |poly: Formula| -> Option<(usize, Rational, Rational)> {
        let mut coefficients =
            poly.coefficients(level)?.iter().map(|c| c.as_constant().cloned()).collect::<Option<Vec<_>>>()?;
        Some((coefficients.len(), coefficients.pop()?, coefficients.pop().unwrap_or(Rational::ZERO)))
    };
    let ((top_degree, top, top_next), (bottom_degree, bottom, bottom_next)) =
        (leading(ratio.numerator())?, leading(ratio.denominator())?);
    let slack = (&bottom - &top).checked_div(&bottom)?;
    Some(match (top_degree.cmp(&bottom_degree), slack.sign()) {
        (Ordering::Less, _) => Some(Margin::Slack(1.0)),
        (Ordering::Greater, _) | (_, Ordering::Less) => None,
        (_, Ordering::Greater) => Some(Margin::Slack(slack.to_f64())),
        (_, Ordering::Equal) => {
            let exponent = (&bottom_next - &top_next).checked_div(&bottom)?;
            (exponent > Rational::ONE).then(|| Margin::PowerLaw(exponent.to_f64()))
        }
    })
}
