//! PEPA models: their chain, their lumping, and their way to the product-form theorems.
//!
//! A [`System`] is a model in numbers. [`Semantics`] is its Markov chain, which knows nothing of the theorems.
//! [`flatten`] writes it as active-passive pairs where it can, and [`solve`] chooses between the two.

mod build;
mod flatten;
mod lumping;
mod measures;
mod outline;
mod parameters;
mod semantics;
mod solve;
mod system;
mod table;
mod write;

pub use flatten::{Flat, flatten};
pub use lumping::{Lumping, Sizes};
pub use measures::named_measures;
pub use outline::{LocalMove, Team};
pub use semantics::Semantics;
pub use solve::{Piece, Solved, solve};
pub use system::{Component, Local, System, counts};
pub use write::write_pepa;
