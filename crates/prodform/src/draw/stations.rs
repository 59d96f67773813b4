//! Pictures of queueing networks.

use prodform_draw::{Line, Node, Shape, Stroke};
use prodform_model::network::{Effect, Network, Routes, Service};
use prodform_model::{Expr, ModelError};

use super::processes;
use super::sketch::Sketch;
use crate::network::Stations;
use crate::settings::Settings;

/// The classes that visit each station, with their routes from it.
type Visitors<'a> = Vec<Vec<(usize, Option<&'a Routes>)>>;

pub fn draw(sketch: &mut Sketch, network: &Network) -> Result<(), ModelError> {
    sketch.advice = "draw a smaller model, perhaps with `--set`";
    for name in network.station_names.texts() {
        sketch.add_component(name, vec![name.into()])?;
    }
    let visitors = visitors(sketch, network);
    for (station, classes) in visitors.iter().enumerate() {
        let lines = description(sketch, network, station, classes);
        sketch.graph.nodes[station].lines.extend(lines);
    }
    for own in &network.arrivals {
        let lines = vec![
            of_class(network, own.class, "arrivals").into(),
            format!("rate {}", sketch.value(own.rate, &[])).into(),
        ];
        let source = sketch.add(Node::new(Shape::Bare, lines))?;
        own.routes.iter().try_for_each(|routes| join(sketch, network, source, own.class, routes, &mut None))?;
    }
    for own in &network.populations {
        let text = of_class(network, own.class, &format!("jobs {}", sketch.value(own.jobs, &[])));
        match own.station {
            Some(station) => sketch.graph.nodes[station].lines.push(text.into()),
            None => _ = sketch.add(Node::new(Shape::Bare, vec![text.into()]))?,
        }
    }
    for (station, classes) in visitors.iter().enumerate() {
        let mut exit = None;
        for &(class, routes) in classes {
            match routes {
                Some(routes) => join(sketch, network, station, class, routes, &mut exit)?,
                None if is_given_by_visits(network, class) => {}
                None => leave(sketch, station, label(network, class, "1", ""), &mut exit)?,
            }
        }
    }
    sketch.graph.title = "Stations and routes".into();
    sketch.graph.explain(Stroke::Arrow, "a route, with its probability unless that is 1");
    sketch.graph.explain(Stroke::Signal, "a negative customer or a trigger");
    Ok(())
}

/// A station's line holds for every class, but only those that get there are drawn.
fn visitors<'a>(sketch: &Sketch, network: &'a Network) -> Visitors<'a> {
    let onward = |routes: &Routes, class: usize| {
        let taken = routes.branches.iter().filter(|route| sketch.value(route.share, &[]) != "0");
        Vec::from_iter(taken.filter_map(|route| match route.effect {
            Effect::Join(switched) => Some((route.station, switched.unwrap_or(class))),
            Effect::Move(station) => Some((station, class)),
            Effect::Kill => None,
        }))
    };
    let everywhere = |class: usize| {
        let served = (0..network.stations.len()).filter(|&station| network.stop(station, class).0.is_some());
        Vec::from_iter(served.map(|station| (station, class)))
    };
    let entries = network
        .arrivals
        .iter()
        .flat_map(|own| own.routes.as_ref().map_or_else(|| everywhere(own.class), |routes| onward(routes, own.class)));
    let starts = network
        .populations
        .iter()
        .flat_map(|own| own.station.map_or_else(|| everywhere(own.class), |at| vec![(at, own.class)]));
    let (mut pending, mut seen) = (Vec::from_iter(entries.chain(starts)), std::collections::BTreeSet::new());
    while let Some((station, class)) = pending.pop() {
        if seen.insert((station, class)) {
            pending.extend(network.stop(station, class).2.into_iter().flat_map(|routes| onward(routes, class)));
        }
    }
    let mut visitors = vec![Vec::new(); network.stations.len()];
    seen.into_iter().for_each(|(station, class)| visitors[station].push((class, network.stop(station, class).2)));
    visitors
}

fn of_class(network: &Network, class: usize, text: &str) -> String {
    match network.class_names.text(class) {
        _ if network.class_names.count() == 1 => text.into(),
        name if text.is_empty() => name.into(),
        name => format!("{name}: {text}"),
    }
}

fn description(sketch: &Sketch, network: &Network, station: usize, classes: &[(usize, Option<&Routes>)]) -> Vec<Line> {
    let own = &network.stations[station];
    let clause = |word: &str, expr: Option<Expr>| Some(format!("{word} {}", sketch.value(expr?, &[])));
    let listed = |clauses: &[Option<String>]| clauses.iter().flatten().cloned().collect::<Vec<_>>().join(", ");
    let speed = own.speed.map(|_| "varying speed".into());
    let heading = listed(&[
        Some(own.discipline.name().into()),
        clause("servers", own.servers),
        clause("capacity", own.capacity),
        speed,
    ]);
    let service = |own: Service| {
        clause(
            if own.is_demand {
                "demand"
            } else if own.exponential {
                "time"
            } else {
                "mean time"
            },
            Some(own.mean),
        )
    };
    let of = |&(class, _): &(usize, _)| {
        let (time, visits, ..) = network.stop(station, class);
        (class, listed(&[time.and_then(service), clause("visits", visits)]))
    };
    let mut services: Vec<_> = classes.iter().map(of).filter(|own| !own.1.is_empty()).collect();
    let is_common =
        services.len() == classes.len() && services.len() > 1 && services.iter().all(|own| own.1 == services[0].1);
    services.truncate(if is_common { 1 } else { services.len() });
    let services =
        services.into_iter().map(|(class, text)| if is_common { text } else { of_class(network, class, &text) });
    [heading].into_iter().chain(services).map(Line::from).collect()
}

/// `exit` is the node for the jobs that leave from here, once there is one.
fn join(
    sketch: &mut Sketch,
    network: &Network,
    from: usize,
    class: usize,
    routes: &Routes,
    exit: &mut Option<usize>,
) -> Result<(), ModelError> {
    for route in &routes.branches {
        let (stroke, effect) = match route.effect {
            Effect::Join(Some(other)) if other != class => {
                (Stroke::Arrow, format!("as {}", network.class_names.text(other)))
            }
            Effect::Join(_) => (Stroke::Arrow, String::new()),
            Effect::Kill => (Stroke::Signal, "kill".into()),
            Effect::Move(to) => (Stroke::Signal, format!("move to {}", network.station_names.text(to))),
        };
        let share = sketch.value(route.share, &[]);
        if share != "0" {
            sketch.join(from, route.station, stroke, label(network, class, &share, &effect))?;
        }
    }
    let share = sketch.value(routes.exit, &[]);
    if share == "0" { Ok(()) } else { leave(sketch, from, label(network, class, &share, ""), exit) }
}

fn leave(sketch: &mut Sketch, from: usize, line: Option<Line>, exit: &mut Option<usize>) -> Result<(), ModelError> {
    let to = exit.map_or_else(|| sketch.add(Node::new(Shape::Bare, vec!["exit".into()])), Ok)?;
    sketch.join(from, *exit.insert(to), Stroke::Arrow, line)
}

fn label(network: &Network, class: usize, share: &str, effect: &str) -> Option<Line> {
    let words: Vec<_> =
        [effect, if share == "1" { "" } else { share }].into_iter().filter(|own| !own.is_empty()).collect();
    Some(of_class(network, class, &words.join(", "))).filter(|text| !text.is_empty()).map(Line::from)
}

fn is_given_by_visits(network: &Network, class: usize) -> bool {
    network.arrivals.iter().any(|own| own.class == class && own.routes.is_none())
        || network.populations.iter().any(|own| own.class == class && own.station.is_none())
}

/// The states of a station are those of its process, where processes can hold the network.
pub fn draw_states(sketch: &mut Sketch, network: &Network, name: &str, settings: &Settings) -> Result<(), ModelError> {
    let station = super::find(name, network.station_names.texts())?;
    let stations = Stations { instance: sketch.instance, network, settings };
    let lowered = stations.exact_processes()?;
    let unvisited =
        || prodform_model::ErrorKind::Unsupported.error(format!("no job visits `{name}`, so it has no moves"));
    let at = lowered.stations.iter().position(|own| own.station == station).ok_or_else(unvisited)?;
    let findings = sketch.findings;
    sketch.graph = stations.ask_processes(&lowered, &|instance| {
        let mut own = Sketch::new(instance, findings);
        processes::draw_states(&mut own, at.into(), name, settings.states).map(|()| own.graph)
    })?;
    Ok(())
}
