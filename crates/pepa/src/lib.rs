//! PEPA models: their chain, their lumping, and their way to the product-form theorems.
//!
//! A [`System`] is a model in numbers. [`Semantics`] is its Markov chain, which knows nothing of the theorems.
//! [`flatten`] writes it as active-passive pairs where it can, and [`solve`] chooses between the two.

mod bound;
mod build;
mod flat;
mod flatten;
mod inner;
mod lumping;
mod measures;
mod outline;
mod parameters;
mod piece;
mod rates;
mod semantics;
mod sizes;
mod solve;
mod system;
mod table;
mod theorems;
mod write;

pub use flat::Flat;
pub use flatten::flatten;
pub use lumping::Lumping;
pub use measures::named_measures;
pub use outline::{LocalMove, Team};
pub use piece::Piece;
pub use rates::Functions;
pub use semantics::Semantics;
pub use sizes::Sizes;
pub use solve::{Solved, solve};
pub use system::{Component, Local, Offer, Rate, System, Way, counts, state_with};
pub use write::write_pepa;
