//! One component in isolation: its passive actions have rates, and nothing else is known of its partners.
//!
//! A [`Diagram`] is a finite picture of the component, however many states it has. Once it is known which inputs
//! ever arrive, it settles into an [`Isolated`] component of a definite [`Shape`], and with values for the inputs
//! that becomes a [`Driven`] one, whose flows the theorems inspect.

mod diagram;
mod driven;
mod explore;
mod geometric;
mod horizon;
mod ladder;
mod line;
mod line_flows;
mod numeric;
mod repeating;
mod settle;

pub use diagram::{Diagram, Kind as DiagramKind, Label, Transition};
pub use driven::{Driven, Flow, Region, Window};
pub use explore::MAX_CUT_MOVES;
pub use horizon::horizon;
pub use line::Builder;
pub use numeric::Loaded;
pub use repeating::times;
pub use settle::{Isolated, Shape, Start};

use prodform_model::ModelError;

use crate::finding::Finding;

/// Why a component cannot be studied in isolation.
#[derive(Debug)]
pub enum Trouble {
    Invalid(ModelError),
    /// The joint chain may still be fine.
    Unsuitable(Finding),
    /// It has too many states whatever its partners do, so the joint chain has too.
    Overwhelming(Finding),
}

impl From<ModelError> for Trouble {
    fn from(error: ModelError) -> Self {
        Self::Invalid(error)
    }
}

impl From<Finding> for Trouble {
    fn from(finding: Finding) -> Self {
        Self::Unsuitable(finding)
    }
}
