//! Writes Graphviz's DOT. Nodes are numbered, so text appears only inside labels.

use crate::graph::{Graph, Key, Line, Shape, Stroke};
use crate::style::{FAINT, INK, MARK, group_colours};
use crate::text::{self, escaped};

const LEGEND_WIDTH: f64 = 560.0;

fn coloured(text: &str, colour: &str) -> String {
    // Graphviz expands `\N` and the like even in HTML labels, and refuses an empty element.
    let text = if text.is_empty() { " ".into() } else { escaped(text).replace('\\', r"\\") };
    format!(r#"<font color="{colour}">{text}</font>"#)
}

fn label(lines: &[Line], colour: impl Fn(usize) -> &'static str) -> String {
    let line = |(at, line): (usize, &Line)| coloured(&line.text, if line.is_marked { MARK } else { colour(at) });
    match text::shown(lines).iter().enumerate().map(line).collect::<Vec<_>>() {
        lines if lines.is_empty() => r#""""#.into(),
        lines => format!("<{}>", lines.join("<br/>")),
    }
}

fn legend(graph: &Graph) -> String {
    let entry = |(key, meaning): &(Key, String)| match *key {
        Key::Stroke(stroke) => {
            let name = match stroke {
                Stroke::Arrow => "arrow",
                Stroke::Dashed => "dashed",
                Stroke::Signal => "purple",
                Stroke::Inhibitor => "ring",
                Stroke::Undirected => "line",
                Stroke::Dotted => "dotted",
            };
            (format!("{name}: {meaning}"), stroke.colour())
        }
        Key::Group(group) => (format!("● {meaning}"), group_colours(group).1),
        Key::Initial => (format!("double outline: {meaning}"), FAINT),
        Key::Mark => (format!("■ {meaning}"), MARK),
        Key::Note => (meaning.clone(), FAINT),
    };
    let heading = [(graph.title.clone(), INK), (graph.subtitle.clone(), FAINT)];
    let lines = heading.into_iter().chain(graph.legend.iter().map(entry)).flat_map(|(paragraph, colour)| {
        text::wrapped(&paragraph, LEGEND_WIDTH)
            .into_iter()
            .map(|line| coloured(&line, colour) + r#"<br align="left"/>"#)
    });
    lines.collect()
}

pub fn to_dot(graph: &Graph) -> String {
    let font = r#"fontname="Helvetica", fontsize=11"#;
    let mut out = format!(
        "digraph {{\n  graph [rankdir=LR, pad=0.2, labeljust=l, {font}, label=<<br/>{}>];\n  node [{font}];\n  edge [{font}, arrowsize=0.7];\n",
        legend(graph)
    );
    for (at, node) in graph.nodes.iter().enumerate() {
        let shape = match node.shape {
            Shape::Box | Shape::Junction => r#"shape=box, style="rounded,filled""#,
            Shape::Round if node.caption.is_empty() => "shape=ellipse, width=0.5, style=filled",
            Shape::Round => "shape=ellipse, style=filled",
            Shape::Bar | Shape::DarkBar => "shape=box, style=filled",
            Shape::Bare => "shape=plaintext, width=0.3",
        };
        let (fill, outline) = node.colours();
        let label = label(&[&node.caption[..], &node.lines].concat(), |at| node.ink(at));
        out += &format!(r#"  n{at} [{shape}, fillcolor="{fill}", color="{outline}", label={label}"#);
        out.extend(
            node.is_initial.then_some(", peripheries=2").into_iter().chain(node.is_marked.then_some(", penwidth=2")),
        );
        out += "];\n";
    }
    for edge in &graph.edges {
        let style = match edge.stroke {
            Stroke::Arrow => "",
            Stroke::Dashed => ", style=dashed",
            Stroke::Signal => ", style=bold",
            Stroke::Inhibitor => ", arrowhead=odot",
            Stroke::Undirected => ", dir=none",
            Stroke::Dotted => ", dir=none, style=dotted",
        };
        let label = label(&edge.lines, |_| edge.stroke.colour());
        out += &format!("  n{} -> n{} [color=\"{}\"{style}, label={label}];\n", edge.from, edge.to, edge.colour());
    }
    out + "}\n"
}
