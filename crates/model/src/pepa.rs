//! PEPA models: sequential processes, and a tree of cooperation and hiding over them.

use rustc_hash::FxHashMap;

use crate::error::Span;
use crate::expr::Expr;
use crate::names::{ActionId, Name, ProcessId};

#[derive(Clone, Debug)]
pub struct Pepa {
    /// By process. A state without a name of its own is named by its term.
    pub activities: Vec<Vec<Activity>>,
    pub system: Composition,
    /// The names that stand, in a rate or a measure, for the number of components in a state.
    pub populations: FxHashMap<Name, ProcessId>,
    /// What a hidden action becomes.
    pub tau: ActionId,
}

#[derive(Clone, Copy, Debug)]
pub struct Activity {
    pub action: ActionId,
    /// For a passive activity, its weight.
    pub rate: Expr,
    pub passive: bool,
    pub target: ProcessId,
    pub span: Span,
}

/// In postfix order: an operator applies to the one or two terms that end just before it.
pub type Composition = Vec<Term>;

#[derive(Clone, Debug)]
pub enum Term {
    Process(ProcessId),
    Array(Box<Array>),
    /// The actions are sorted, here and below.
    Cooperation(Vec<ActionId>, Span),
    Hiding(Vec<ActionId>),
}

#[derive(Clone, Debug)]
pub struct Array {
    pub name: String,
    pub of: Composition,
    pub copies: Expr,
    /// The actions that all the copies take together.
    pub shared: Vec<ActionId>,
    pub span: Span,
}

impl Pepa {
    /// The sizes of all the arrays.
    pub fn counts(&self) -> Vec<(Expr, Span)> {
        let (mut counts, mut pending) = (Vec::new(), Vec::from_iter(&self.system));
        while let Some(term) = pending.pop() {
            if let Term::Array(array) = term {
                counts.push((array.copies, array.span));
                pending.extend(&array.of);
            }
        }
        counts
    }
}
