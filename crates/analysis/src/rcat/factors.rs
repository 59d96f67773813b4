//! The product form of a part that meets the conditions, and how far its numbers can be trusted.

use std::collections::BTreeSet;

use prodform_model::ActionId;

use super::judge::Extension;
use super::rates::Rates;
use super::stability::Stability;
use super::system::{Setting, System};
use super::truncation::Cut;
use crate::component::{DiagramKind, Isolated, Loaded, Shape};
use crate::distribution::Distribution;
use crate::finding::{Finding, Kind, Verdict};
use crate::part::map_all;
use crate::solution::{Basis, Factor, PartSolution};

/// An error beyond this gets a finding of its own.
const NOTABLE_ERROR: f64 = 1e-7;
/// No answer claims a smaller one.
pub const LEAST_ERROR: f64 = 1e-15;

/// The factors and the rates, as yet without measures.
pub fn product_form(
    system: &System<f64>,
    rates: &Rates,
    loaded: &[Loaded],
    stability: &[Stability],
    irregular: &BTreeSet<ActionId>,
    extension: Option<&Extension>,
) -> Result<PartSolution, Finding> {
    let setting = system.setting;
    let factor = |at: usize| {
        let weights = match stability.get(at) {
            Some(Stability::Stable(margins, _)) => {
                Distribution::factor(&loaded[at], margins).and_then(Distribution::normalised)
            }
            _ => Distribution::factor(&loaded[at], &[])
                .filter(|_| loaded[at].driven.window.is_none() || !loaded[at].is_overloaded()),
        };
        let message =
            || format!("the probabilities of {} could not be summed within the limit on terms", setting.name(at));
        let weights = weights.ok_or_else(|| Kind::TooLarge.about(setting.part.components[at], message()))?;
        let diagram = &system.components[at].diagram;
        Ok(Factor {
            shape: shape_name(&system.components[at]),
            load: loaded[at].load.filter(|_| !rates.closed),
            weights,
            trusted_radius: if let DiagramKind::Cut { radius, .. } = diagram.kind { Some(radius / 4) } else { None },
            resets: diagram.has_resets(),
        })
    };
    let factors =
        map_all(0..loaded.len(), setting.part.is_large, factor).into_iter().collect::<Result<_, Finding>>()?;
    let is_guard = |action: &ActionId| irregular.contains(action) && !system.moves_receiver(*action);
    let by_action = setting.part.actions.iter().copied().zip(rates.values.iter().copied());
    Ok(PartSolution {
        verdict: Verdict::ProductForm,
        basis: match extension {
            None => Basis::Rcat,
            Some(Extension::Ercat) => Basis::Ercat,
            Some(Extension::Exclusion(_)) => Basis::CriticalSections,
        },
        findings: Vec::new(),
        rates: by_action.filter(|(action, _)| !is_guard(action)).collect(),
        rate_error: rates.errors.iter().copied().fold(0.0, f64::max),
        iterations: rates.iterations,
        factors,
        answer: None,
        residual: None,
    })
}

/// Adds a finding for each approximation, and returns the estimated relative error of the measures.
pub fn note_errors(
    setting: Setting,
    solution: &mut PartSolution,
    loaded: &[Loaded],
    stability: &[Stability],
    cuts: &[(usize, Cut)],
    accepted_gap: f64,
) -> Result<f64, Finding> {
    let instance = setting.builder.algebra.instance;
    let mut total = solution.rate_error.max(accepted_gap);
    if accepted_gap > 1e-9 + 8.0 * solution.rate_error {
        let message = format!("the conditions hold only to a relative {accepted_gap:.1e}, which the tolerance accepts");
        solution.findings.push(Kind::Inexact.because(message));
    }
    for (at, own) in stability.iter().enumerate() {
        let near_saturation = if let Stability::Stable(_, error) = own { *error } else { 0.0 };
        let error = near_saturation + loaded[at].error + solution.factors[at].weights.series_error();
        total = total.max(error);
        if error > NOTABLE_ERROR.max(100.0 * accepted_gap) {
            let message =
                format!("{} is near saturation: its measures may be off by a relative {error:.0e}", setting.name(at));
            solution.findings.push(Kind::Inexact.about(setting.part.components[at], message));
        }
    }
    for (at, cut) in cuts {
        let conclusive = cut.is_conclusive(instance, &loaded[*at], solution.basis != Basis::Rcat);
        let finding = cut.finding(instance, &loaded[*at], conclusive || !cut.is_acceptable());
        if !cut.is_acceptable() {
            return Err(finding);
        }
        solution.findings.push(finding);
        solution.verdict = solution.verdict.max(if conclusive { Verdict::ProductForm } else { Verdict::Undecided });
        total = total.max(cut.error);
    }
    Ok(total.max(LEAST_ERROR))
}

pub fn shape_name<S>(component: &Isolated<S>) -> &'static str {
    match (&component.shape, component.diagram.kind) {
        (Shape::BirthDeath | Shape::Drifting, _) => "birth-death",
        (Shape::Geometric, _) => "geometric",
        (Shape::Repeating { .. }, _) => "matrix-geometric",
        (Shape::Listed(_), DiagramKind::Cut { .. }) => "truncated",
        (Shape::Listed(_), _) => "finite",
    }
}
