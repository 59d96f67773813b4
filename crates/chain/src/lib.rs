//! The joint Markov chain, built from the meaning of the model alone.
//!
//! It shares no reasoning with the product-form theorems, which makes it their judge: it solves the finite models
//! that they do not cover, and checks their answers against the global balance equations.

mod balance;
mod dynamics;
mod equilibrium;
mod explore;
mod export;
mod firing;
mod inflow;
mod joint;
mod local;
mod markings;
mod packed;
mod separable;

pub use balance::{Claim, Residual, check_balance, check_dynamics};
pub use dynamics::{Changes, Counts, Dynamics, Transition};
pub use equilibrium::{Deadlock, Equilibrium, Factors, Fate, Weights, solve, solve_dynamics};
pub use explore::visit_reachable;
pub use export::Listing;
pub use firing::{Firing, Group, TokenGame};
pub use joint::{Edge, neighbourhood, without_resets};
pub use markings::{LogWeight, NetFate, check_net_balance, solve_net};
pub use separable::Separability;

use prodform_model::{ActionId, ModelError};

/// Why the chain gives no answer.
#[derive(Debug)]
pub enum Obstacle {
    Model(ModelError),
    /// More than this many states.
    TooLarge(usize),
    /// A chain of propagating actions that starts with this one need not end.
    Endless(ActionId),
    NotConverged,
}

impl From<ModelError> for Obstacle {
    fn from(error: ModelError) -> Self {
        Self::Model(error)
    }
}
