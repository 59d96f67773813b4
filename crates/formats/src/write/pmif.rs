//! Writes PMIF 2.0, or with `generalised` GPMIF, which adds class transitions and triggers.

use prodform_model::network::{Discipline, Effect, Network, Routes, Tabulated, TabulatedStop};
use prodform_model::{Instance, ModelError, evaluate};
use rustc_hash::FxHashMap;

use super::{Identifiers, cannot_hold};

struct Writer<'a> {
    instance: &'a Instance<'a>,
    network: &'a Network,
    table: &'a Tabulated,
    format: &'static str,
    /// PMIF's names are XML identifiers, all in one name space.
    identifiers: Identifiers,
    stations: Vec<String>,
    classes: Vec<String>,
    ends: [String; 2],
    nodes: String,
    workloads: String,
    triggers: Vec<(Effect, String)>,
}

/// Where jobs go: a node, the workload that they become, and a probability.
type Transits = Vec<(String, Option<String>, f64)>;

/// Routes for a class that is given by its visits. A job passes the stations from the most visited to the least,
/// repeats those with more than one visit, and may leave for home before those with less.
struct Tour {
    start: Transits,
    /// By station.
    onward: FxHashMap<usize, Transits>,
}

impl Tour {
    fn new(stops: &[&TabulatedStop], names: &[String], home: &str) -> Self {
        let mut order = stops.to_vec();
        order.sort_by(|a, b| b.visits.total_cmp(&a.visits));
        let transit = |to: &str, share: f64| (to.to_owned(), None, share);
        // Of the `jobs` that come this far, so many go on, and the others go home.
        let split = |jobs: f64, next: Option<&&TabulatedStop>, visits: f64| {
            let (to, going_on) = next.map_or((home, 0.0), |own| (&names[own.station], own.visits.min(1.0)));
            vec![transit(to, going_on / visits), transit(home, (jobs - going_on) / visits)]
        };
        let leaving = |at: usize, &TabulatedStop { station, visits, .. }: &TabulatedStop| {
            if visits == 0.0 {
                return vec![transit(home, 1.0)];
            }
            let mut transits = split(visits.min(1.0), order.get(at + 1), visits);
            transits.push(transit(&names[station], (visits - 1.0).max(0.0) / visits));
            transits
        };
        let onward = order.iter().enumerate().map(|(at, stop)| (stop.station, leaving(at, stop))).collect();
        Self { start: split(1.0, order.first(), 1.0), onward }
    }
}

pub fn write_pmif(
    instance: &Instance,
    network: &Network,
    table: &Tabulated,
    generalised: bool,
) -> Result<String, ModelError> {
    let mut identifiers = Identifiers::default();
    let stations = network.station_names.texts().map(|name| identifiers.fresh(name)).collect();
    let classes = network.class_names.texts().map(|name| identifiers.fresh(name)).collect();
    let (ends, format) =
        (["Source", "Sink"].map(|name| identifiers.fresh(name)), if generalised { "GPMIF" } else { "PMIF" });
    let (nodes, workloads, triggers) = Default::default();
    let mut writer =
        Writer { instance, network, table, format, identifiers, stations, classes, ends, nodes, workloads, triggers };
    writer.add_nodes()?;
    let mut requests = String::new();
    // A reader names a group of classes after its first workload, and counts cycles there.
    let starts = network.populations.iter().map(|own| own.class).chain(network.arrivals.iter().map(|own| own.class));
    let mut stops = vec![Some(Vec::new()); network.class_names.count()];
    for stop in &table.stops {
        stops[stop.class].get_or_insert_default().push(stop);
    }
    for class in starts.chain(table.stops.iter().map(|stop| stop.class)) {
        if let Some(stops) = stops[class].take() {
            requests += &writer.add_class(class, &stops)?;
        }
    }
    Ok(document(&writer.nodes, "", &writer.workloads, &requests))
}

pub fn document(nodes: &str, sections: &str, workloads: &str, requests: &str) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<QueueingNetworkModel>\n  <Node>\n{nodes}  </Node>\n{sections}  <Workload>\n{workloads}  </Workload>\n  \
         <ServiceRequest>\n{requests}  </ServiceRequest>\n</QueueingNetworkModel>\n"
    )
}

fn element(name: &str, attributes: &str, transits: &Transits) -> String {
    let transit = |(to, becomes, share): &(String, Option<String>, f64)| {
        let becomes = becomes.as_ref().map_or(String::new(), |workload| format!(" NewWorkload=\"{workload}\""));
        format!("      <Transit To=\"{to}\"{becomes} Probability=\"{share:?}\"/>\n")
    };
    format!(
        "    <{name} {attributes}>\n{}    </{name}>\n",
        transits.iter().filter(|own| own.2 > 0.0).map(transit).collect::<String>()
    )
}

impl Writer<'_> {
    fn number(&self, expr: prodform_model::Expr) -> f64 {
        evaluate(&self.instance.exact(), expr, &[]).map_or(f64::NAN, |value| value.to_f64())
    }

    fn add_nodes(&mut self) -> Result<(), ModelError> {
        for (station, (servers, _)) in self.network.stations.iter().zip(&self.table.stations) {
            let refuse = |what| {
                Err(cannot_hold(
                    self.format,
                    format_args!("the {what} of `{}`", self.network.station_names.text(station.id)),
                ))
            };
            let policy = match station.discipline {
                _ if station.capacity.is_some() => return refuse("capacity"),
                _ if station.speed.is_some() => return refuse("load-dependent speed"),
                Discipline::Lcfs => return refuse("discipline lcfs"),
                Discipline::Fcfs => "FCFS",
                Discipline::Ps => "PS",
                Discipline::Delay => "IS",
            };
            self.nodes += &format!(
                "    <Server Name=\"{}\" Quantity=\"{servers}\" SchedulingPolicy=\"{policy}\"/>\n",
                self.stations[station.id]
            );
        }
        if !self.network.arrivals.is_empty() {
            self.nodes +=
                &format!("    <SourceNode Name=\"{}\"/>\n    <SinkNode Name=\"{}\"/>\n", self.ends[0], self.ends[1]);
        }
        Ok(())
    }

    /// Adds the class's workload, and returns its requests.
    fn add_class(&mut self, class: usize, stops: &[&TabulatedStop]) -> Result<String, ModelError> {
        let (network, name) = (self.network, self.classes[class].clone());
        let populations: Vec<_> = network.populations.iter().filter(|own| own.class == class).collect();
        let arrivals: Vec<_> = network.arrivals.iter().filter(|own| own.class == class).collect();
        let is_closed =
            !populations.is_empty() || stops.first().is_some_and(|stop| self.table.chains[stop.chain].is_closed);
        if stops.windows(2).any(|pair| pair[0].chain != pair[1].chain) || (is_closed && !arrivals.is_empty()) {
            return Err(cannot_hold(
                self.format,
                format_args!("the class `{}`, whose jobs fall into separate groups", network.class_names.text(class)),
            ));
        }
        let mut starts = populations.iter().filter_map(|own| own.station);
        if let Some(start) = starts.find(|&start| stops.iter().all(|stop| stop.station != start)) {
            let (class, start) = (network.class_names.text(class), network.station_names.text(start));
            return Err(cannot_hold(
                self.format,
                format_args!("jobs of class `{class}` that start at `{start}` and do not keep returning"),
            ));
        }
        let by_visits =
            populations.iter().any(|own| own.station.is_none()) || arrivals.iter().any(|own| own.routes.is_none());
        let thinker = stops.iter().find(|stop| match by_visits {
            true => is_closed && stop.visits == 1.0 && network.stations[stop.station].discipline == Discipline::Delay,
            false => is_closed && populations.first().is_none_or(|own| own.station == Some(stop.station)),
        });
        let home = match thinker {
            Some(stop) => self.stations[stop.station].clone(),
            None if is_closed => self.add_think_device(&name),
            None => self.ends[1].clone(),
        };
        let is_other = |stop: &&TabulatedStop| thinker.is_none_or(|thinker| thinker.station != stop.station);
        let others: Vec<&TabulatedStop> = stops.iter().copied().filter(is_other).collect();
        let tour = Tour::new(&others, &self.stations, &home);
        let onward = |writer: &mut Self, stop: &TabulatedStop| {
            let (service, _, routes, _) = network.stop(stop.station, class);
            if service.is_some_and(|own| !own.exponential) {
                return Err(cannot_hold(
                    writer.format,
                    format_args!("the phase-type service at `{}`", network.station_names.text(stop.station)),
                ));
            }
            match by_visits {
                true => Ok(tour.onward.get(&stop.station).unwrap_or(&tour.start).clone()),
                false => writer.transits(routes, class, 1.0),
            }
        };
        let workload = if is_closed {
            let jobs: f64 = populations.iter().map(|own| self.number(own.jobs)).sum::<f64>() + 0.0;
            let attributes = format!(
                "WorkloadName=\"{name}\" NumberOfJobs=\"{jobs}\" ThinkTime=\"{:?}\" ThinkDevice=\"{home}\"",
                thinker.map_or(0.0, |stop| stop.time)
            );
            element("ClosedWorkload", &attributes, &thinker.map_or(Ok(tour.start.clone()), |stop| onward(self, stop))?)
        } else {
            let rate: f64 = arrivals.iter().map(|own| self.number(own.rate)).sum::<f64>() + 0.0;
            let mut first = if by_visits || rate == 0.0 { tour.start.clone() } else { Transits::new() };
            for own in arrivals.iter().filter(|_| !by_visits && rate > 0.0) {
                first.extend(self.transits(own.routes.as_ref(), class, self.number(own.rate) / rate)?);
            }
            let attributes = format!(
                "WorkloadName=\"{name}\" ArrivalRate=\"{rate:?}\" ArrivesAt=\"{}\" DepartsAt=\"{home}\"",
                self.ends[0]
            );
            element("OpenWorkload", &attributes, &first)
        };
        self.workloads += &workload;
        let mut requests = String::new();
        for stop in others {
            let attributes = format!(
                "WorkloadName=\"{name}\" ServerID=\"{}\" ServiceTime=\"{:?}\"",
                self.stations[stop.station], stop.time
            );
            requests += &element("TimeServiceRequest", &attributes, &onward(self, stop)?);
        }
        Ok(requests)
    }

    fn add_think_device(&mut self, class: &str) -> String {
        let name = self.identifiers.fresh(&format!("{class}_think"));
        self.nodes += &format!("    <Server Name=\"{name}\" Quantity=\"1\" SchedulingPolicy=\"IS\"/>\n");
        name
    }

    fn transits(&mut self, routes: Option<&Routes>, class: usize, weight: f64) -> Result<Transits, ModelError> {
        let mut transits = vec![(self.ends[1].clone(), None, weight * routes.map_or(1.0, |own| self.number(own.exit)))];
        for route in routes.iter().flat_map(|routes| &routes.branches) {
            let becomes = match route.effect {
                Effect::Join(becomes) if becomes.is_none_or(|becomes| becomes == class) => None,
                Effect::Join(_) if self.format == "PMIF" => {
                    return Err(cannot_hold("PMIF", "class switching, which GPMIF can"));
                }
                _ if self.format == "PMIF" => {
                    return Err(cannot_hold("PMIF", "negative customers or triggers, which GPMIF can"));
                }
                Effect::Join(becomes) => becomes.map(|becomes| self.classes[becomes].clone()),
                signal => Some(self.trigger(signal)),
            };
            transits.push((self.stations[route.station].clone(), becomes, weight * self.number(route.share)));
        }
        Ok(transits)
    }

    fn trigger(&mut self, effect: Effect) -> String {
        if let Some((_, name)) = self.triggers.iter().find(|own| own.0 == effect) {
            return name.clone();
        }
        let name = self.identifiers.fresh("Trigger");
        let moves =
            if let Effect::Move(to) = effect { format!(" MovesTo=\"{}\"", self.stations[to]) } else { String::new() };
        self.workloads += &format!("    <InternalTriggers WorkloadName=\"{name}\"{moves}/>\n");
        self.triggers.push((effect, name.clone()));
        name
    }
}
