//! Decides whether the equilibrium distribution of a stochastic model is a product of one factor per component,
//! derives that product form, and computes performance measures without building the joint state space.
//!
//! Read a [`Model`], ask it a question, and inspect or print the [`Report`]:
//!
//! ```
//! use prodform::{Model, Settings, Verdict};
//!
//! let mut model = Model::parse(
//!     "lambda = 1
//!      P(n) = (e, lambda).P(n+1)
//!      P(n) = (a, 2).P(n-1) for n > 0
//!      Q(n) = (a, infinity).Q(n+1)
//!      Q(n) = (d, 3).Q(n-1) for n > 0
//!      P(0) with Q(0) over {a}",
//! )?;
//! let report = model.solve(&Settings::default())?;
//! assert_eq!(report.verdict, Verdict::ProductForm);
//! assert!((report.components["Q"].mean.unwrap() - 0.5).abs() < 1e-12);
//!
//! model.set("lambda", 2)?;
//! assert_eq!(model.solve(&Settings::default())?.verdict, Verdict::NoEquilibrium);
//! # Ok::<(), prodform::Error>(())
//! ```
//!
//! Bad input is an [`Error`]. Every mathematical outcome, "there is no equilibrium" included, is a report.
//! Nothing here prints, or panics on input.

#![warn(missing_docs)]

mod convert;
mod draw;
mod error;
mod export;
mod model;
mod network;
mod pepa;
mod render;
mod repair;
mod report;
mod settings;
mod simulate;
mod source;
mod study;

pub use convert::Format;
pub use draw::Drawing;
pub use error::{Error, ErrorKind};
pub use model::Model;
pub use prodform_numeric::{Progress, progress};
pub use report::{
    Accuracy, Block, ChainReport, ClassReport, ComponentFormulas, ComponentReport, Finding, Formulas, HalfWidths,
    LumpingReport, Map, Piece, Repair, Report, Reversal, SimulationReport, StationReport, Step, StepLine, StudyStep,
    SystemReport, Verdict, Verification,
};
pub use settings::{Lumping, Settings};
pub use simulate::Simulation;
pub use source::Source;
pub use study::{Goal, Grid, Sensitivities, Sensitivity, Sweep, SweepRow, Threshold};
