//! Stochastic models and what they mean. This crate neither parses nor solves.
//!
//! A reader fills a [`Draft`], which is checked into a [`Model`]. An [`Instance`] gives its parameters values and
//! lists the moves of a state; an [`Algebra`] evaluates its expressions in symbols.

mod algebra;
mod check;
mod error;
mod evaluate;
mod expr;
mod instance;
mod irrational;
mod model;
mod moves;
mod names;
pub mod net;
pub mod network;
pub mod pepa;
mod shaping;
mod show;

pub use algebra::{Algebra, Sweep};
pub use error::{ErrorKind, ModelError, Span, did_you_mean};
pub use evaluate::{Domain, Exact, Fault, Scope, evaluate};
pub use expr::{Builtin, Comparison, Expr, Exprs, List, Node};
pub use instance::{Assignment, Instance};
pub use model::{
    Action, Claim, Component, Definition, Draft, Function, KnownLevels, Levels, Member, Model, Observable, Process,
    Rule, Section, SectionMode, Slot, Step, StepText, Study,
};
pub use moves::{Move, State, Target};
pub use names::{ActionId, ComponentId, Interner, Name, ProcessId, StepId};

/// Indices lie strictly between the negative of this and this.
pub const MAX_INDEX: i64 = 1_000_000_000_000_000_000;
