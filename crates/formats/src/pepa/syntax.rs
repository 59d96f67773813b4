//! A PEPA file as written, before sequential processes are told from compositions.

use prodform_model::{ActionId, Draft, Expr, Span};
use rustc_hash::FxHashMap;

pub struct File {
    /// With the rates, the actions and the measures.
    pub draft: Draft,
    /// Terms refer to each other by their positions here.
    pub terms: Vec<(Syntax, Span)>,
    pub definitions: FxHashMap<String, usize>,
    pub system: usize,
}

pub enum Syntax {
    Name(String),
    Prefix(Prefix, usize),
    Choice(Vec<usize>),
    /// The first operand, then each further one with its actions. `None` stands for all that both sides have.
    Cooperation(usize, Vec<(Option<Vec<ActionId>>, usize)>),
    Hiding(usize, Vec<ActionId>),
    Array(usize, Expr, Vec<ActionId>),
}

pub struct Prefix {
    pub action: ActionId,
    pub rate: Expr,
    pub passive: bool,
    /// Such as `(a, 2*r)`.
    pub text: String,
}
