//! Product forms of stochastic Petri nets.
//!
//! A transition takes one group of tokens and gives another. Suppose that the flows between the groups balance when
//! each group is weighted by the product of one ratio per token. Then the product of those ratios over a marking
//! balances the net, on whatever markings are reachable.

mod derive;
mod groups;
mod measures;
mod places;
mod product;
mod rates;
mod ratios;
mod reduce;
mod solve;
mod sum;

pub use derive::{NetFormulas, derive};
pub use groups::Block;
pub use places::PlaceMeasures;
pub use solve::{NetAnswer, NetSolution, solve};
