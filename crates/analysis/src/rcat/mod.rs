//! The Reversed Compound Agent Theorem and its extensions.
//!
//! Give each passive action `a` a rate `x_a` and solve each component in isolation. The product of those solutions
//! balances the joint chain if
//!
//! 1. every passive action is enabled in every state,
//! 2. every active action enters every state, and
//! 3. the reversed rates of the `a`-transitions into a state add up to `x_a` in every state.
//!
//! A propagating move `a -> b` is passive on `a` and, at rate `x_a`, active on `b`. Where the conditions fail,
//! [`extended`] and [`exclusion`] test weaker ones. The conditions are written once, over [`crate::scalar::Scalar`].

mod answer;
pub mod closed;
pub mod conditions;
pub mod connectivity;
mod drift;
pub mod endless;
mod equations;
mod exact;
pub mod exclusion;
pub mod extended;
pub mod factors;
mod feedback;
mod frontier;
mod judge;
pub mod occupancy;
mod plain;
pub mod rates;
pub mod solve;
pub mod stability;
pub mod system;
mod truncation;
