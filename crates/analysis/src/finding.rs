//! Verdicts, and the reasons for them.

use prodform_model::{ActionId, ComponentId, Model, State};

pub use crate::rounding::rounded;

/// Ordered so that the verdict on independent parts is the greatest of theirs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    #[default]
    ProductForm,
    Conditional,
    Undecided,
    NoProductForm,
    NoEquilibrium,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    PassiveNotEnabled,
    ActiveNotIncoming,
    ReversedRateNotConstant,
    BalanceNotMet,
    NotSeparable,
    NotPairwise,
    EndlessChain,
    Unstable,
    Deadlock,
    SeveralClosedClasses,
    /// A component in isolation is not of a kind that the theorems speak about.
    NotApplicable,
    NotBcmp,
    NotBlocks,
    ConditionNotMet,
    PlacesUnsaid,
    TimelessTrap,
    InconsistentVisits,
    NotConverged,
    NotNormalised,
    TooLarge,
    Truncated,
    Inexact,
    InfiniteMoment,
    NoClosedForm,
    NoValuesFound,
    MeasureUnavailable,
    ActionBlocked,
    Lumped,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::PassiveNotEnabled => "passive-not-enabled",
            Self::ActiveNotIncoming => "active-not-incoming",
            Self::ReversedRateNotConstant => "reversed-rate-not-constant",
            Self::BalanceNotMet => "balance-not-met",
            Self::NotSeparable => "not-separable",
            Self::NotPairwise => "not-pairwise",
            Self::EndlessChain => "endless-chain",
            Self::Unstable => "unstable",
            Self::Deadlock => "deadlock",
            Self::SeveralClosedClasses => "several-closed-classes",
            Self::NotApplicable => "not-applicable",
            Self::NotBlocks => "not-building-blocks",
            Self::ConditionNotMet => "condition-not-met",
            Self::PlacesUnsaid => "places-unsaid",
            Self::TimelessTrap => "timeless-trap",
            Self::NotBcmp => "not-bcmp",
            Self::InconsistentVisits => "inconsistent-visits",
            Self::NotConverged => "not-converged",
            Self::NotNormalised => "not-normalised",
            Self::TooLarge => "too-large",
            Self::Truncated => "truncated",
            Self::Inexact => "inexact",
            Self::InfiniteMoment => "infinite-moment",
            Self::NoValuesFound => "no-values-found",
            Self::NoClosedForm => "no-closed-form",
            Self::ActionBlocked => "action-blocked",
            Self::Lumped => "lumped",
            Self::MeasureUnavailable => "measure-unavailable",
        }
    }

    pub fn because(self, message: impl Into<String>) -> Finding {
        Finding { kind: self, component: None, action: None, state: None, message: message.into() }
    }

    pub fn about(self, component: ComponentId, message: impl Into<String>) -> Finding {
        Finding { component: Some(component), ..self.because(message) }
    }
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub kind: Kind,
    /// In a network of stations, the station; in a net, the place.
    pub component: Option<ComponentId>,
    pub action: Option<ActionId>,
    pub state: Option<Box<State>>,
    pub message: String,
}

impl Finding {
    pub fn on(self, action: ActionId) -> Self {
        Self { action: Some(action), ..self }
    }

    pub fn at(self, state: &State) -> Self {
        Self { state: Some(Box::new(state.clone())), ..self }
    }
}

pub fn name(model: &Model, component: ComponentId) -> &str {
    &model.component(component).name
}

/// A joint state, abbreviated if it is long.
pub fn joint_state(model: &Model, states: &[State]) -> String {
    let terms: Vec<_> = states.iter().take(12).map(|state| model.show_term(state)).collect();
    terms.join(" with ") + if states.len() > 12 { " with ..." } else { "" }
}
