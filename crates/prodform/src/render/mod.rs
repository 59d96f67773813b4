//! Reports for people. Each renderer reads the report and nothing else.

mod derivation;
mod export;
mod infix;
mod latex;
mod layout;
mod mathml;
mod simulation;
mod stations;
mod terminal;

pub use export::{matlab, sympy};
pub use latex::latex;
pub use layout::{number, optional, table};
pub use terminal::{is_approximate, text};
