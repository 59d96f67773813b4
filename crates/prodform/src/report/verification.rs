//! Sums up the balance check.

use prodform_analysis::{Solution, Verdict, joint_state, verify};
use prodform_chain::{Obstacle, Residual};
use prodform_model::{Instance, ModelError};

use super::Verification;
use crate::settings::Settings;

pub fn verification(instance: &Instance, solution: &Solution, settings: &Settings) -> Result<Verification, ModelError> {
    let residuals = verify(instance, solution, solution, settings.max_states);
    from_residuals(instance, residuals, solution.parts.len(), solution.verdict <= Verdict::Undecided, settings)
}

/// The check passes only if a product form `is_claimed`, and all its `parts` have a residual.
pub fn from_residuals(
    instance: &Instance,
    residuals: Result<Vec<Residual>, Obstacle>,
    parts: usize,
    is_claimed: bool,
    settings: &Settings,
) -> Result<Verification, ModelError> {
    let residuals = match residuals {
        Ok(residuals) => residuals,
        Err(Obstacle::Model(error)) => return Err(error),
        Err(_) => Vec::new(),
    };
    let shown = |own: Residual| (joint_state(instance.model, &own.worst_state), own);
    Ok(Verification::new(&Vec::from_iter(residuals.into_iter().map(shown)), parts, is_claimed, settings))
}

impl Verification {
    /// Each residual comes with its worst state in words.
    pub(super) fn new(residuals: &[(String, Residual)], parts: usize, is_claimed: bool, settings: &Settings) -> Self {
        let threshold = settings.balance_threshold();
        let worst = residuals.iter().max_by(|a, b| a.1.largest.total_cmp(&b.1.largest));
        let complete = residuals.len() == parts;
        Self {
            passed: complete && is_claimed && worst.is_some_and(|worst| worst.1.largest <= threshold),
            residual: worst.map(|worst| worst.1.largest),
            threshold,
            states_checked: residuals.iter().map(|own| own.1.states_checked).sum(),
            exhaustive: complete && residuals.iter().all(|own| own.1.exhaustive),
            worst_state: worst.map(|worst| worst.0.clone()),
        }
    }
}
