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
    let threshold = settings.balance_threshold();
    let worst = residuals.iter().max_by(|a, b| a.largest.total_cmp(&b.largest));
    let complete = residuals.len() == parts;
    Ok(Verification {
        passed: complete && is_claimed && worst.is_some_and(|worst| worst.largest <= threshold),
        residual: worst.map(|worst| worst.largest),
        threshold,
        states_checked: residuals.iter().map(|residual| residual.states_checked).sum(),
        exhaustive: complete && residuals.iter().all(|residual| residual.exhaustive),
        worst_state: worst.map(|worst| joint_state(instance.model, &worst.worst_state)),
    })
}
