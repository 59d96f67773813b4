//! A queueing network as cooperating processes, for the general theorems and for the joint chain.
//!
//! A station's indices count the jobs of each class, which share its capacity equally. That is exact for one
//! exponential class; for the other BCMP stations it gives the same distribution of those counts.

use prodform_model::network::{Discipline, Effect, Network, Routes};
use prodform_model::{Expr, Model};

use super::Identifiers;

pub struct Lowered {
    pub text: String,
    /// One for each component. A station that no job visits has none.
    pub stations: Vec<LoweredStation>,
}

pub struct LoweredStation {
    pub station: usize,
    /// The classes that the component's indices count.
    pub classes: Vec<usize>,
    /// The actions that complete a service.
    pub completions: Vec<String>,
}

struct Writer<'a> {
    model: &'a Model,
    network: &'a Network,
    names: Vec<String>,
    /// By station.
    classes: Vec<Vec<usize>>,
    identifiers: Identifiers,
    variables: Vec<String>,
    rules: Vec<String>,
    shared: Vec<String>,
}

/// `stops` are the stations and classes that jobs reach, each with its mean service time as an expression.
/// No time may be zero, and the classes must be routed.
pub fn as_processes(model: &Model, network: &Network, stops: &[(usize, usize, String)]) -> Lowered {
    let mut identifiers = Identifiers::default();
    let names = network.station_names.texts().map(|name| identifiers.fresh(name)).collect();
    let mut classes = vec![Vec::new(); network.stations.len()];
    stops.iter().for_each(|&(station, class, _)| classes[station].push(class));
    let mut taken = Identifiers::default();
    model.parameter_names().for_each(|name| _ = taken.fresh(model.names.text(name)));
    let variables = (0..network.class_names.count()).map(|_| taken.fresh("n")).collect();
    let speeds = taken.fresh("speed");
    let mut writer = Writer {
        model,
        network,
        names,
        classes,
        identifiers: Identifiers::default(),
        variables,
        rules: Vec::new(),
        shared: Vec::new(),
    };
    writer.add_definitions(&speeds);
    let mut completions = vec![Vec::new(); network.stations.len()];
    for arrivals in &network.arrivals {
        writer.add_arrivals(arrivals.class, &writer.bracketed(arrivals.rate), arrivals.routes.as_ref());
    }
    for (station, class, time) in stops {
        completions[*station].extend(writer.add_service(*station, *class, time, &speeds));
    }
    let used = (0..network.stations.len()).filter(|&station| !writer.classes[station].is_empty());
    let members: Vec<String> = used.map(|station| writer.initial(station)).collect();
    let text =
        format!("{}\n{} over {{{}}}\n", writer.rules.join("\n"), members.join(" with "), writer.shared.join(", "));
    let stations = writer.classes.into_iter().zip(completions).enumerate();
    let stations = stations.map(|(station, (classes, completions))| LoweredStation { station, classes, completions });
    Lowered { text, stations: stations.filter(|own| !own.classes.is_empty()).collect() }
}

impl Writer<'_> {
    fn bracketed(&self, expr: Expr) -> String {
        prodform_algebra::parenthesised(&self.model.show(expr))
    }

    fn add_definitions(&mut self, speeds: &str) {
        let (model, name) = (self.model, |name| self.model.names.text(name));
        let mut parameters = model.parameters.clone();
        parameters.sort_by_key(|definition| definition.name);
        self.rules.extend(parameters.iter().map(|own| format!("{} = {}", name(own.name), model.show(own.value))));
        for (&function, own) in &model.functions {
            let arguments: Vec<_> = own.arguments.iter().map(|&argument| name(argument)).collect();
            self.rules.push(format!("{}({}) = {}", name(function), arguments.join(", "), model.show(own.body)));
        }
        let stations = self.network.stations.iter();
        self.rules.extend(stations.filter_map(|own| {
            own.speed.map(|(n, speed)| format!("{speeds}_{}({}) = {}", own.id, name(n), model.show(speed)))
        }));
    }

    fn initial(&self, station: usize) -> String {
        let count = |&class: &usize| {
            let here = self.network.populations.iter().filter(|own| (own.station, own.class) == (Some(station), class));
            here.map(|own| self.model.show(own.jobs)).reduce(|a, b| format!("{a} + {b}")).unwrap_or("0".into())
        };
        format!("{}({})", self.names[station], self.classes[station].iter().map(count).collect::<Vec<_>>().join(", "))
    }

    fn variable(&self, station: usize, class: usize) -> &str {
        &self.variables[self.classes[station].iter().position(|&own| own == class).unwrap_or(0)]
    }

    fn total(&self, station: usize) -> String {
        prodform_algebra::parenthesised(&self.variables[..self.classes[station].len()].join("+"))
    }

    /// The station's state after so many jobs of a class leave, and one joins.
    fn term(&self, station: usize, leaves: Option<(usize, i32)>, joins: Option<usize>) -> String {
        let index = |&class: &usize| {
            let (variable, left) = (self.variable(station, class), leaves.filter(|own| own.0 == class));
            match i32::from(joins == Some(class)) - left.map_or(0, |own| own.1) {
                0 => variable.to_owned(),
                change => format!("{variable}{change:+}"),
            }
        };
        format!("{}({})", self.names[station], self.classes[station].iter().map(index).collect::<Vec<_>>().join(", "))
    }

    fn add(&mut self, station: usize, activity: &str, [leaves, joins]: [Option<usize>; 2], guard: &str) {
        let guard = if guard.is_empty() { String::new() } else { format!(" for {guard}") };
        self.rules.push(format!(
            "{} = ({activity}).{}{guard}",
            self.term(station, None, None),
            self.term(station, leaves.map(|class| (class, 1)), joins)
        ));
    }

    /// What an action does at its destination.
    fn add_effect(&mut self, station: usize, effect: Effect, class: usize, action: &str, rate: &str) {
        if self.classes[station].is_empty() {
            return;
        }
        let total = self.total(station);
        match effect {
            Effect::Join(becomes) => {
                let capacity = self.network.stations[station].capacity.map(|capacity| self.bracketed(capacity));
                let room = capacity.as_ref().map_or(String::new(), |capacity| format!("{total} < {capacity}"));
                self.add(station, &format!("{action}, {rate}"), [None, Some(becomes.unwrap_or(class))], &room);
                capacity.into_iter().for_each(|capacity| {
                    self.add(station, &format!("{action}, {rate}"), [None; 2], &format!("{total} >= {capacity}"))
                });
                return;
            }
            Effect::Move(onward) if onward != station => {
                let moved = self.identifiers.fresh(&format!("{}_moved_to_{}", self.names[station], self.names[onward]));
                let activity = if rate == "infinity" {
                    format!("{action} -> {moved}, infinity")
                } else {
                    format!("{moved}, {rate}")
                };
                self.add(station, &activity, [Some(class), None], &format!("{total} > 0"));
                self.add_effect(onward, Effect::Join(None), class, &moved, "infinity");
                self.shared.push(moved);
            }
            _ => self.add(
                station,
                &format!("{action}, {rate}"),
                [(effect == Effect::Kill).then_some(class), None],
                &format!("{total} > 0"),
            ),
        }
        self.add(station, &format!("{action}, {rate}"), [None; 2], &format!("{total} = 0"));
    }

    fn action(&mut self, source: &str, class: usize, effect: Effect, target: &str) -> String {
        let verb = match effect {
            Effect::Join(_) => "to",
            Effect::Kill => "kills",
            Effect::Move(_) => "triggers",
        };
        let class =
            if self.variables.len() > 1 { format!("_{}", self.network.class_names.text(class)) } else { String::new() };
        self.identifiers.fresh(&format!("{source}_{verb}_{target}{class}"))
    }

    fn reaches(&self, station: usize, effect: Effect, class: usize) -> bool {
        match effect {
            Effect::Join(Some(becomes)) => self.classes[station].contains(&becomes),
            Effect::Move(onward) => [station, onward].iter().all(|&own| self.classes[own].contains(&class)),
            _ => self.classes[station].contains(&class),
        }
    }

    fn add_arrivals(&mut self, class: usize, rate: &str, routes: Option<&Routes>) {
        for route in routes.iter().flat_map(|routes| &routes.branches) {
            if self.reaches(route.station, route.effect, class) {
                let action = self.action("outside", class, route.effect, &self.names[route.station].clone());
                self.add_effect(
                    route.station,
                    route.effect,
                    class,
                    &action,
                    &format!("{rate}*{}", self.bracketed(route.share)),
                );
            }
        }
    }

    /// A job that ends its service takes another with it, if there is one. Returns the action for that case.
    fn add_own_signal(&mut self, station: usize, effect: Effect, class: usize, action: &str, rate: &str) -> String {
        let (variable, both) =
            (self.variable(station, class).to_owned(), self.identifiers.fresh(&format!("{action}_hit")));
        self.add(station, &format!("{action}, {rate}"), [Some(class), None], &format!("{variable} = 1"));
        let [from, to] = [None, Some((class, 2))].map(|leaves| self.term(station, leaves, None));
        self.rules.push(format!("{from} = ({both}, {rate}).{to} for {variable} > 1"));
        if let Effect::Move(onward) = effect {
            self.add_effect(onward, Effect::Join(None), class, &both, "infinity");
            self.shared.push(both.clone());
        }
        both
    }

    /// Returns the actions that complete the service.
    fn add_service(&mut self, station: usize, class: usize, time: &str, speeds: &str) -> Vec<String> {
        let (own, total, variable) =
            (&self.network.stations[station], self.total(station), self.variable(station, class).to_owned());
        let mut rate = match own.servers {
            _ if own.discipline == Discipline::Delay => total.clone(),
            Some(servers) => format!("min({total}, {})", self.model.show(servers)),
            None => "1".into(),
        };
        rate += &own.speed.map_or(String::new(), |_| format!("*{speeds}_{station}({total})"));
        rate += &if self.classes[station].len() > 1 {
            format!("*{variable}/{total}/({time})")
        } else {
            format!("/({time})")
        };
        let (routes, name, guard) =
            (self.network.stop(station, class).2, self.names[station].clone(), format!("{variable} > 0"));
        let mut actions = vec![self.action(&name, class, Effect::Join(None), "exit")];
        self.add(
            station,
            &format!("{}, {}*{rate}", actions[0], routes.map_or("1".into(), |own| self.bracketed(own.exit))),
            [Some(class), None],
            &guard,
        );
        for route in routes.iter().flat_map(|routes| &routes.branches) {
            let action = self.action(&name, class, route.effect, &self.names[route.station].clone());
            let rate = format!("{}*{rate}", self.bracketed(route.share));
            let activity = format!("{action}, {rate}");
            let reaches = self.reaches(route.station, route.effect, class);
            match route.effect {
                Effect::Join(becomes) if route.station == station && reaches => {
                    self.add(station, &activity, [Some(class), Some(becomes.unwrap_or(class))], &guard)
                }
                Effect::Move(onward) if onward == route.station => {
                    self.add(station, &activity, [Some(class), None], &guard)
                }
                effect if route.station == station && reaches => {
                    actions.push(self.add_own_signal(station, effect, class, &action, &rate))
                }
                effect => {
                    self.add(station, &activity, [Some(class), None], &guard);
                    if reaches {
                        self.add_effect(route.station, effect, class, &action, "infinity");
                        self.shared.push(action.clone());
                    }
                }
            }
            actions.push(action);
        }
        actions
    }
}
