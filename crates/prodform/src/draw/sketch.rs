//! A graph in the making, which refuses to grow too large, and the text of its numbers.

use std::cell::OnceCell;

use prodform_algebra::{Formula, Printer, Rational};
use prodform_analysis::rounded;
use prodform_draw::{Graph, Line, Node, Shape, Stroke};
use prodform_model::{ActionId, Algebra, ErrorKind, Expr, Instance, ModelError, Name, evaluate};

use super::findings::Findings;

pub const MAX_NODES: usize = 150;
pub const MAX_EDGES: usize = 400;
const DIGITS: usize = 4;
/// Of the actions listed in a component's box.
const MAX_LISTED_CHARS: usize = 24;

pub struct Sketch<'a> {
    pub instance: &'a Instance<'a>,
    pub findings: &'a Findings,
    pub graph: Graph,
    /// What to do if the picture is too large.
    pub advice: &'static str,
    algebra: OnceCell<Option<Algebra<'a>>>,
}

pub fn number(value: f64) -> String {
    rounded(value, if value.fract() == 0.0 { 15 } else { DIGITS })
}

impl<'a> Sketch<'a> {
    pub fn new(instance: &'a Instance<'a>, findings: &'a Findings) -> Self {
        let advice = "draw one component with `--component NAME`, or a smaller model with `--set`";
        Self { instance, findings, graph: Graph::default(), advice, algebra: OnceCell::new() }
    }

    pub fn too_large(&self, limit: usize, what: &str) -> ModelError {
        ErrorKind::Limit
            .error(format!("the picture is too large: it would have more than {limit} {what}"))
            .help(self.advice)
    }

    pub fn add(&mut self, node: Node) -> Result<usize, ModelError> {
        if self.graph.nodes.len() == MAX_NODES {
            return Err(self.too_large(MAX_NODES, "nodes"));
        }
        Ok(self.graph.add(node))
    }

    pub fn join(&mut self, from: usize, to: usize, stroke: Stroke, line: Option<Line>) -> Result<(), ModelError> {
        self.graph.join(from, to, stroke, line);
        if self.graph.edges.len() > MAX_EDGES { Err(self.too_large(MAX_EDGES, "arrows")) } else { Ok(()) }
    }

    pub fn add_component(&mut self, name: &str, lines: Vec<Line>) -> Result<usize, ModelError> {
        self.add(Node { is_marked: self.findings.mark_component(name), ..Node::new(Shape::Box, lines) })
    }

    /// The name of an action, marked if a finding is about it.
    pub fn action(&self, action: ActionId) -> Line {
        let name = self.instance.model.action_names.text(action);
        Line { text: name.into(), is_marked: self.findings.mark_action(None, name) }
    }

    /// A line for the actions that a component takes alone, if it has any.
    pub fn own_actions(&self, mut actions: Vec<ActionId>) -> Option<Line> {
        actions.sort_unstable();
        actions.dedup();
        let mut lines = actions.into_iter().map(|action| self.action(action));
        let mut all = lines.next()?;
        for Line { text, is_marked } in lines {
            all.is_marked |= is_marked;
            match all.text.ends_with('…') {
                true => {}
                false if all.text.len() + text.len() > MAX_LISTED_CHARS => all.text += ", …",
                false => all.text.extend([", ", &text]),
            }
        }
        Some(Line { text: format!("alone: {}", all.text), ..all })
    }

    /// Joins those who take an action together, each with whether it is active. More than two meet in a junction.
    pub fn cooperation(&mut self, members: &[(usize, bool)], line: Line, stroke: Stroke) -> Result<(), ModelError> {
        match *members {
            [(from, true), (to, false)] | [(to, false), (from, true)] => self.join(from, to, stroke, Some(line)),
            [(a, _), (b, _)] => self.join(a, b, Stroke::Undirected, Some(line)),
            _ => {
                let junction =
                    self.add(Node { is_marked: line.is_marked, ..Node::new(Shape::Junction, vec![line]) })?;
                members.iter().try_for_each(|&(member, is_active)| match is_active {
                    true => self.join(member, junction, stroke, None),
                    false => self.join(junction, member, stroke, None),
                })
            }
        }
    }

    pub fn explain_cooperations(&mut self) {
        self.graph.title = "Components and cooperations".into();
        self.graph.explain(Stroke::Arrow, "a shared action, from the active to the passive partner");
        self.graph.explain(Stroke::Undirected, "a shared action in which neither partner leads");
    }

    /// A number, or a formula if something in it has no value.
    pub fn value(&self, expr: Expr, scope: &[(Name, Rational)]) -> String {
        if let Ok(value) = evaluate(&self.instance.exact(), expr, scope) {
            return number(value.to_f64());
        }
        let written = self.instance.model.show(expr);
        let simplified = || {
            let algebra = self.algebra.get_or_init(|| Algebra::symbolic(self.instance).ok()).as_ref()?;
            let scope: Vec<_> = scope.iter().map(|(name, value)| (*name, Formula::from(value.clone()))).collect();
            Some(Printer::new(&algebra.symbols).print(&evaluate(&algebra.sweep(0), expr, &scope).ok()?))
        };
        // Index variables must be put in; otherwise the author's own form is kept unless it is longer.
        simplified().filter(|own| !scope.is_empty() || own.len() < written.len()).unwrap_or(written)
    }
}
