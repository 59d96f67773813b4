//! A stochastic Petri net. All the nets of a model, and the queues that cooperate with them, become one.

use crate::error::Span;
use crate::expr::Expr;
use crate::names::{ActionId, Interner, Name};

#[derive(Clone, Debug, Default)]
pub struct Net {
    pub place_names: Interner<usize>,
    /// In the order of their names.
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    /// The names of the `net` statements.
    pub owners: Vec<(String, Span)>,
    /// What the block notation leaves unsaid. If there is any, the places are only stand-ins for groups.
    pub unsaid: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Place {
    pub tokens: Option<Expr>,
    pub capacity: Option<Expr>,
    pub is_declared: bool,
    pub span: Span,
}

/// A place, and a number of tokens.
pub type Arcs = Vec<(usize, Expr)>;

#[derive(Clone, Copy, Debug)]
pub enum Timing {
    Single,
    /// The rate is multiplied by how many times over the transition is enabled, up to this number if there is one.
    Servers(Option<Expr>),
    /// The rate is a weight among the enabled transitions of the highest priority.
    Immediate(Expr),
    /// The rate is a weight, and another component decides when it happens.
    Passive,
}

#[derive(Clone, Debug)]
pub struct Transition {
    pub action: ActionId,
    /// The passive action that happens with it.
    pub feeds: Option<ActionId>,
    /// The component that it comes from.
    pub owner: usize,
    pub inputs: Arcs,
    pub outputs: Arcs,
    /// It is disabled by at least so many tokens.
    pub inhibitors: Arcs,
    pub rate: Expr,
    pub timing: Timing,
    pub guard: Option<Expr>,
    /// The names in the rate and the guard that stand for the tokens in a place.
    pub variables: Vec<(Name, usize)>,
    pub span: Span,
}

impl Transition {
    pub fn new(action: ActionId, owner: usize, rate: Expr, timing: Timing, span: Span) -> Self {
        let (inputs, outputs, inhibitors, variables) = Default::default();
        Self { action, feeds: None, owner, inputs, outputs, inhibitors, rate, timing, guard: None, variables, span }
    }
}

impl Net {
    pub fn is_empty(&self) -> bool {
        self.owners.is_empty() && self.places.is_empty()
    }

    /// The place of this name, which is added if it is new.
    pub fn place(&mut self, name: &str, span: Span) -> usize {
        let id = self.place_names.intern(name);
        self.places.resize(self.places.len().max(id + 1), Place { span, ..Place::default() });
        id
    }

    /// In words, abridged if many places have tokens.
    pub fn show_marking(&self, tokens: impl Iterator<Item = u32>) -> String {
        let marked = self.place_names.texts().zip(tokens).filter(|own| own.1 > 0);
        let terms: Vec<_> = marked.take(13).map(|(name, tokens)| format!("{name} = {tokens}")).collect();
        match terms.len() {
            0 => "the empty marking".into(),
            13 => format!("the marking {}, ...", terms[..12].join(", ")),
            _ => format!("the marking {}", terms.join(", ")),
        }
    }

    /// The expressions that must be whole numbers.
    pub fn counts(&self) -> impl Iterator<Item = (Expr, Span)> {
        let places =
            self.places.iter().flat_map(|own| own.tokens.into_iter().chain(own.capacity).map(|expr| (expr, own.span)));
        places.chain(self.transitions.iter().flat_map(|own| {
            let number =
                if let Timing::Servers(Some(expr)) | Timing::Immediate(expr) = own.timing { Some(expr) } else { None };
            own.inputs
                .iter()
                .chain(&own.outputs)
                .chain(&own.inhibitors)
                .map(|arc| arc.1)
                .chain(number)
                .map(|expr| (expr, own.span))
        }))
    }
}
