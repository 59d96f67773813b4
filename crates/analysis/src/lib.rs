//! The product-form theorems, and the choice among them.

mod approximate;
mod component;
mod derive;
mod distribution;
mod finding;
mod free;
mod joint;
mod measures;
mod normalise;
mod part;
pub mod petri;
pub mod queueing;
mod rcat;
mod rounding;
mod scalar;
mod solution;
mod solve;
mod verify;

pub use derive::{
    Derivation, DerivedComponent, Line, Proposal, Step, derive, propose_constraints, propose_loops, reverse,
};
pub use distribution::Distribution;
pub use finding::{Finding, Kind, Verdict, joint_state, rounded};
pub use free::find_values;
pub use joint::from_fate;
pub use measures::{combine_measures, named_measures};
pub use normalise::{Method, Queue};
pub use part::map_all;
pub use solution::{Answer, Basis, Factor, Law, Options, PartSolution, Solution};
pub use solve::solve;
pub use verify::verify;
