//! Pictures of Petri nets.

use prodform_draw::{Key, Line, Node, Shape, Stroke};
use prodform_model::ModelError;
use prodform_model::net::{Net, Timing, Transition};

use super::sketch::Sketch;

const MAX_LISTED_BLOCKS: usize = 8;

pub fn draw(sketch: &mut Sketch, net: &Net) -> Result<(), ModelError> {
    sketch.advice = "draw a smaller model, perhaps with `--set`";
    let blocks = &sketch.findings.blocks;
    for (name, place) in net.place_names.texts().zip(&net.places) {
        let tokens = place.tokens.map(|tokens| sketch.value(tokens, &[])).and_then(|tokens| match tokens.parse() {
            Ok(0) => None,
            Ok(few @ 1..=2) => Some("●".repeat(few).into()),
            _ => Some(tokens.into()),
        });
        let capacity = place.capacity.map(|capacity| format!("capacity {}", sketch.value(capacity, &[])).into());
        sketch.add(Node {
            caption: [name.into()].into_iter().chain(capacity).collect(),
            group: blocks.iter().position(|block| block.places.iter().any(|own| own == name)),
            is_marked: sketch.findings.mark_component(name),
            ..Node::new(Shape::Round, Vec::from_iter(tokens))
        })?;
    }
    for own in &net.transitions {
        let node = sketch.add(transition(sketch, own))?;
        let inputs = own.inputs.iter().map(|&(place, weight)| (place, node, Stroke::Arrow, weight));
        let outputs = own.outputs.iter().map(|&(place, weight)| (node, place, Stroke::Arrow, weight));
        let inhibitors = own.inhibitors.iter().map(|&(place, weight)| (place, node, Stroke::Inhibitor, weight));
        for (from, to, stroke, weight) in inputs.chain(outputs).chain(inhibitors) {
            sketch.join(from, to, stroke, Some(sketch.value(weight, &[]).into()))?;
        }
    }
    let graph = &mut sketch.graph;
    // A place may be named twice on one side of a transition, and then both weights must be seen.
    graph.edges.iter_mut().filter(|edge| edge.lines == ["1".into()]).for_each(|edge| edge.lines.clear());
    graph.title = "Places and transitions".into();
    graph.explain(Stroke::Inhibitor, "an inhibitor arc");
    if graph.nodes.iter().any(|node| node.shape == Shape::DarkBar) {
        graph.legend.push((Key::Note, "dark transitions are immediate".into()));
    }
    for (at, block) in blocks.iter().enumerate().take(MAX_LISTED_BLOCKS) {
        graph.legend.push((Key::Group(at), format!("building block: {}", block.places.join(", "))));
    }
    if blocks.len() > MAX_LISTED_BLOCKS {
        graph.legend.push((Key::Note, format!("the colours repeat: there are {} blocks", blocks.len())));
    }
    Ok(())
}

fn transition(sketch: &Sketch, own: &Transition) -> Node {
    let model = sketch.instance.model;
    // A parameter may have the name of a variable that stands for tokens.
    let names = model.exprs.names_in(own.rate);
    let varies = own.variables.iter().any(|variable| names.contains(&variable.0));
    let rate = if varies { model.show(own.rate) } else { sketch.value(own.rate, &[]) };
    let (shape, details) = match own.timing {
        Timing::Single => (Shape::Bar, vec![rate]),
        Timing::Servers(servers) => {
            (Shape::Bar, vec![rate, format!("servers {}", servers.map_or("∞".into(), |own| sketch.value(own, &[])))])
        }
        Timing::Immediate(priority) => {
            let priority =
                Some(sketch.value(priority, &[])).filter(|own| own != "1").map(|own| format!("priority {own}"));
            (Shape::DarkBar, [format!("weight {rate}")].into_iter().chain(priority).collect())
        }
        Timing::Passive => (Shape::Bar, vec!["passive".into()]),
    };
    let Line { mut text, is_marked } = sketch.action(own.action);
    text.extend(own.feeds.filter(|&fed| fed != own.action).map(|fed| format!(" → {}", model.action_names.text(fed))));
    let guard = own.guard.map(|guard| format!("if {}", model.show(guard)));
    Node { is_marked, ..Node::new(shape, [text].into_iter().chain(details).chain(guard).map(Line::from).collect()) }
}
