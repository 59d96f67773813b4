//! The joint Markov chain, built from the meaning of the model alone.
//!
//! It shares no reasoning with the product-form theorems, which makes it their judge: it solves the finite models
//! that they do not cover, and checks their answers against the global balance equations.

mod balance;
mod dynamics;
mod endless;
mod equilibrium;
mod explore;
mod export;
mod firing;
mod index;
mod inflow;
mod joint;
mod local;
mod marking_graph;
mod markings;
mod numbering;
mod packed;
mod scout;
mod sections;
mod separable;
mod tangible;

pub use balance::{Claim, Residual, check_balance, check_dynamics, check_net_balance};
pub use dynamics::{Changes, Dynamics, Transition, check_branching, joint_state};
pub use equilibrium::{Deadlock, Equilibrium, Fate, solve};
pub use explore::Space;
pub use export::Listing;
pub use firing::{Firing, Group, TokenGame};
pub use joint::without_resets;
pub use markings::{NetFate, solve_net};
pub use numbering::Numbering;
pub use packed::StateSet;
pub use sections::{Inside, Mover, check_start, sections_allow, sections_inside};
pub use separable::Separability;
pub use tangible::Tangible;

use prodform_model::{ActionId, ModelError};

/// Why the chain gives no answer.
#[derive(Debug)]
pub enum Obstacle {
    Model(ModelError),
    /// More than this many states.
    TooLarge(usize),
    /// Some other limit is passed, as this sentence says.
    Exceeds(String),
    /// A chain of propagating actions that starts with this one need not end.
    Endless(ActionId),
    NotConverged,
}

impl From<ModelError> for Obstacle {
    fn from(error: ModelError) -> Self {
        Self::Model(error)
    }
}
