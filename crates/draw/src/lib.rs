//! Pictures of labelled graphs. This crate knows nothing of models.
//!
//! A [`Graph`] says what is to be seen. [`to_dot`] leaves the layout to Graphviz; [`to_svg`] puts the nodes in columns
//! (`layers`), gives them heights (`place`) and joins them with curves (`route`).

mod dot;
mod graph;
mod layers;
mod place;
mod route;
mod style;
mod svg;
mod text;

pub use dot::to_dot;
pub use graph::{Edge, Graph, Key, Line, Node, Shape, Stroke};
pub use svg::to_svg;
pub use text::{escaped, label_text};
