//! Writes SVG. It has no ids, classes or style sheets, so any number of pictures can share a page.

use crate::graph::{Graph, Key, Line, Node, Shape, Stroke};
use crate::place::Placement;
use crate::route::{HEAD_LENGTH, Point, Port, head_length, route};
use crate::style::{FAINT, INK, MARK, PAPER, group_colours};
use crate::text::{self, FONT_SIZE, LINE_HEIGHT, escaped};

const MARGIN: f64 = 18.0;
const KEY_WIDTH: f64 = 36.0;
/// From the top of a line of text.
const BASELINE: f64 = 11.5;
const BOLD: &str = r#" font-weight="bold""#;

#[derive(Default)]
struct Canvas(String);

pub fn to_svg(graph: &Graph) -> String {
    let (placement, mut canvas) = (Placement::new(graph), Canvas::default());
    let room = placement.width.clamp(460.0, 760.0);
    let title = text::wrapped(&graph.title, room / 1.3);
    let mut width = placement.width.max(1.3 * widest(&title));
    let mut y = canvas.paragraph(&title, (MARGIN, MARGIN), INK, &format!(r#" font-size="14"{BOLD}"#)) + 3.0;
    let subtitle = text::wrapped(&graph.subtitle, room);
    y = canvas.paragraph(&subtitle, (MARGIN, y), FAINT, "") + 8.0;
    let top = y;
    y += placement.height + 12.0;
    width = width.max(widest(&subtitle));
    for (key, meaning) in &graph.legend {
        let lines = text::wrapped(meaning, room - KEY_WIDTH);
        canvas.key(*key, (MARGIN, y + LINE_HEIGHT / 2.0));
        y = canvas.paragraph(&lines, (MARGIN + KEY_WIDTH, y), if *key == Key::Mark { INK } else { FAINT }, "") + 3.0;
        width = width.max(KEY_WIDTH + widest(&lines));
    }

    let left = MARGIN + (width - placement.width) / 2.0;
    canvas.put(format!(r#"<g transform="translate({left:.1} {top:.1})" text-anchor="middle">"#));
    let routes: Vec<_> = (0..graph.edges.len()).map(|id| route(graph, &placement, id)).collect();
    for (edge, route) in graph.edges.iter().zip(&routes) {
        canvas.curve(&route.points, route.head, edge.stroke, edge.colour());
    }
    for (at, node) in graph.nodes.iter().enumerate() {
        canvas.node(node, placement.centre(at), placement.radii[at]);
    }
    for (edge, route) in graph.edges.iter().zip(&routes) {
        canvas.label(&edge.lines, route.label, |_| (edge.stroke.colour(), ""));
    }
    let (width, height) = ((width + 2.0 * MARGIN).ceil(), (y + MARGIN - 4.0).ceil());
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="{FONT_SIZE}">
<title>{}</title>
<rect width="{width}" height="{height}" fill="{PAPER}"/>
{}</g>
</svg>
"#,
        escaped(&title.join(" ")),
        canvas.0
    )
}

fn widest(lines: &[String]) -> f64 {
    lines.iter().map(|line| text::width(line)).fold(0.0, f64::max)
}

fn coordinates(points: &[Point]) -> String {
    points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ")
}

impl Canvas {
    fn put(&mut self, element: String) {
        self.0.extend([&element, "\n"]);
    }

    fn text(&mut self, text: &str, (x, top): Point, colour: &str, attributes: &str) {
        let y = top + BASELINE;
        self.put(format!(r#"<text x="{x:.1}" y="{y:.1}" fill="{colour}"{attributes}>{}</text>"#, escaped(text)));
    }

    /// Returns where it ends.
    fn paragraph(&mut self, lines: &[String], (x, mut y): Point, colour: &str, attributes: &str) -> f64 {
        for line in lines {
            self.text(line, (x, y), colour, attributes);
            y += LINE_HEIGHT;
        }
        y
    }

    /// `style` gives the colour and attributes of the line at a position.
    fn label(&mut self, lines: &[Line], (x, top): Point, style: impl Fn(usize) -> (&'static str, &'static str)) {
        for (at, line) in text::shown(lines).iter().enumerate() {
            let (colour, attributes) = style(at);
            let colour = if line.is_marked { MARK } else { colour };
            self.text(&line.text, (x, top + at as f64 * LINE_HEIGHT), colour, attributes);
        }
    }

    fn shape(&mut self, (x, y): Point, (rx, ry): Point, corner: f64, (fill, outline): (&str, &str), weight: f64) {
        let (x, y, width, height) = (x - rx, y - ry, 2.0 * rx, 2.0 * ry);
        self.put(format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" rx="{corner:.1}" fill="{fill}" stroke="{outline}" stroke-width="{weight}"/>"#
        ));
    }

    fn node(&mut self, node: &Node, (x, y): Point, (rx, ry): Point) {
        let corner = match node.shape {
            Shape::Box => 7.0,
            Shape::Round | Shape::Junction => rx.min(ry),
            Shape::Bar | Shape::DarkBar | Shape::Bare => 0.0,
        };
        if node.shape != Shape::Bare {
            self.shape((x, y), (rx, ry), corner, node.colours(), if node.is_marked { 2.2 } else { 1.3 });
        }
        if node.is_initial {
            self.shape((x, y), (rx - 3.0, ry - 3.0), (corner - 3.0).max(0.0), ("none", node.colours().1), 1.0);
        }
        let style = |at| (node.ink(at), if at == 0 && node.has_bold_name() { BOLD } else { "" });
        self.label(&node.lines, (x, y - text::size(&node.lines).1 / 2.0), style);
        self.label(&node.caption, (x, y + ry + 3.0), |at| (if at == 0 { INK } else { FAINT }, ""));
    }

    fn curve(&mut self, points: &[Point], head: Port, stroke: Stroke, colour: &str) {
        let dashes = match stroke {
            Stroke::Dashed => r#" stroke-dasharray="5 3""#,
            Stroke::Dotted => r#" stroke-dasharray="1.5 3""#,
            _ => "",
        };
        let weight = if colour == MARK || stroke == Stroke::Signal { 1.9 } else { 1.2 };
        let (start, rest) = (coordinates(&points[..1]), coordinates(&points[1..]));
        self.put(format!(
            r#"<path d="M{start} C{rest}" fill="none" stroke="{colour}" stroke-width="{weight}"{dashes}/>"#
        ));
        if stroke == Stroke::Inhibitor {
            let radius = HEAD_LENGTH / 2.0;
            self.shape(head.ahead(radius), (radius, radius), radius, (PAPER, colour), weight);
        } else if head_length(stroke) > 0.0 {
            let ((x, y), (dx, dy)) = (head.ahead(HEAD_LENGTH + 0.5), head.outward);
            let corners = [head.at, (x - 3.4 * dy, y + 3.4 * dx), (x + 3.4 * dy, y - 3.4 * dx)];
            self.put(format!(r#"<polygon points="{}" fill="{colour}"/>"#, coordinates(&corners)));
        }
    }

    fn key(&mut self, key: Key, (x, y): Point) {
        let centre = (x + 14.0, y);
        match key {
            Key::Stroke(stroke) => {
                let head = Port { at: (x + 28.0, y), outward: (-1.0, 0.0) };
                let end = head.ahead(head_length(stroke));
                self.curve(&[(x, y), (x, y), end, end], head, stroke, stroke.colour());
            }
            Key::Group(group) => self.shape(centre, (6.0, 6.0), 6.0, group_colours(group), 1.3),
            Key::Initial => [6.5, 4.0].into_iter().for_each(|r| self.shape(centre, (r, r), r, ("none", FAINT), 1.0)),
            Key::Mark => self.shape(centre, (5.0, 5.0), 2.0, (MARK, MARK), 1.0),
            Key::Note => {}
        }
    }
}
