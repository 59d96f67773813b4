//! What a picture shows. Any text is allowed anywhere: the writers make it inert.

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub title: String,
    pub subtitle: String,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// Whether the nodes go from left to right as listed, rather than as the edges lead.
    pub is_ordered: bool,
    pub legend: Vec<(Key, String)>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub shape: Shape,
    /// The first line is the name.
    pub lines: Vec<Line>,
    /// Written below the shape.
    pub caption: Vec<Line>,
    /// Nodes with the same number have the same colour.
    pub group: Option<usize>,
    pub is_initial: bool,
    pub is_marked: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Box,
    /// A circle, stretched if its text needs it.
    Round,
    /// A box with sharp corners.
    Bar,
    DarkBar,
    /// Something that joins other nodes.
    Junction,
    /// Text alone.
    Bare,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    pub text: String,
    pub is_marked: bool,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub stroke: Stroke,
    pub lines: Vec<Line>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    Arrow,
    Dashed,
    /// An arrow in a colour of its own.
    Signal,
    /// It ends in a ring.
    Inhibitor,
    Undirected,
    /// Undirected too.
    Dotted,
}

/// What stands before a line of the legend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Stroke(Stroke),
    Group(usize),
    Initial,
    Mark,
    Note,
}

impl<T: Into<String>> From<T> for Line {
    fn from(text: T) -> Self {
        Self { text: text.into(), is_marked: false }
    }
}

impl Node {
    pub fn new(shape: Shape, lines: Vec<Line>) -> Self {
        Self { shape, lines, caption: Vec::new(), group: None, is_initial: false, is_marked: false }
    }
}

impl Edge {
    pub(crate) fn is_marked(&self) -> bool {
        self.lines.iter().any(|line| line.is_marked)
    }
}

impl Graph {
    pub fn add(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// Joins two nodes that have been added. Edges that would look alike become one, with a line for each.
    pub fn join(&mut self, from: usize, to: usize, stroke: Stroke, line: Option<Line>) {
        match self.edges.iter_mut().find(|edge| (edge.from, edge.to, edge.stroke) == (from, to, stroke)) {
            Some(edge) => edge.lines.extend(line),
            None => self.edges.push(Edge { from, to, stroke, lines: Vec::from_iter(line) }),
        }
    }

    /// Says in the legend what a stroke means, if some edge has it.
    pub fn explain(&mut self, stroke: Stroke, meaning: &str) {
        if self.edges.iter().any(|edge| edge.stroke == stroke) {
            self.legend.push((Key::Stroke(stroke), meaning.into()));
        }
    }
}
