//! The graph of the routes, and its traffic equations.

use prodform_model::network::{Effect, Network, PhaseType, Routes};
use prodform_model::{ErrorKind, Instance, ModelError, Span, evaluate};
use prodform_numeric::{Field, Partition, Plan, Sparse, closed_classes, reachable};
use rustc_hash::FxHashMap;

use super::numbers::{Value, count};
use super::survey::{Outcome, Refusal};
use super::traffic::{Chain, Stop, Traffic};
use crate::finding::{Kind, Verdict};

/// The chains so far, and each node that they visit, with its chain and its number of visits.
type Found<T> = (Vec<Chain<T>>, Vec<(usize, usize, T)>);

/// Solves the balance equations of a strongly connected graph of rates, up to a factor.
pub type Balance<'a, T> = &'a dyn Fn(&Sparse<T>) -> Option<Vec<T>>;

const MAX_WORK: f64 = 5e9;
/// The node of the routing graph that stands for the world outside.
const OUTSIDE: usize = 0;

/// The stations and classes that routed jobs reach, with the moves between them.
pub struct Routing<'a, T> {
    instance: &'a Instance<'a>,
    network: &'a Network,
    value: Value<'a, T>,
    /// Station and class. The first entry is a placeholder for the outside.
    pub nodes: Vec<(usize, usize)>,
    numbers: FxHashMap<(usize, usize), usize>,
    moves: Vec<(usize, usize, T)>,
    /// For each routed stream of arrivals: its class, its rate and the nodes that it enters.
    streams: Vec<(usize, T, Vec<usize>)>,
}

impl<'a, T: Field> Routing<'a, T> {
    pub fn new(instance: &'a Instance<'a>, network: &'a Network, value: Value<'a, T>) -> Result<Self, ModelError> {
        let (numbers, moves, streams) = Default::default();
        let mut routing =
            Self { instance, network, value, nodes: vec![(usize::MAX, usize::MAX)], numbers, moves, streams };
        for arrivals in &network.arrivals {
            if let (Some(routes), Some(rate)) = (&arrivals.routes, value(arrivals.rate, arrivals.span)?) {
                let first = routing.moves.len();
                routing.follow(OUTSIDE, arrivals.class, routes, &rate, arrivals.span)?;
                let entered = routing.moves[first..].iter().map(|own| own.1).filter(|&node| node != OUTSIDE).collect();
                routing.streams.push((arrivals.class, rate, entered));
            }
        }
        network.populations.iter().for_each(|own| _ = own.station.map(|station| routing.node(station, own.class)));
        let mut next = 1;
        while let Some(&(station, class)) = routing.nodes.get(next) {
            match network.stop(station, class) {
                (_, _, Some(routes), span) => routing.follow(next, class, routes, &T::one(), span)?,
                _ => routing.moves.push((next, OUTSIDE, T::one())),
            }
            next += 1;
        }
        Ok(routing)
    }

    fn node(&mut self, station: usize, class: usize) -> usize {
        *self.numbers.entry((station, class)).or_insert_with(|| {
            self.nodes.push((station, class));
            self.nodes.len() - 1
        })
    }

    fn follow(&mut self, from: usize, class: usize, routes: &Routes, rate: &T, span: Span) -> Result<(), ModelError> {
        for route in &routes.branches {
            let Some(share) = (self.value)(route.share, span)? else { continue };
            let to = match route.effect {
                Effect::Join(becomes) => self.node(route.station, becomes.unwrap_or(class)),
                Effect::Move(onward) => self.node(onward, class),
                Effect::Kill => OUTSIDE,
            };
            self.moves.push((from, to, share * rate.clone()));
        }
        routes.exit_terms.iter().try_for_each(|&term| (self.value)(term, span).map(drop))?;
        self.moves.extend((self.value)(routes.exit, span)?.map(|share| (from, OUTSIDE, share * rate.clone())));
        Ok(())
    }

    fn names(&self, (station, class): (usize, usize)) -> (&str, &str) {
        (self.network.station_names.text(station), self.network.class_names.text(class))
    }

    /// The relative frequency of visits to `members`, which must be a closed class.
    fn balance(&self, members: &[usize], solve: Balance<T>) -> Outcome<Vec<T>> {
        let slots: FxHashMap<usize, usize> = members.iter().copied().zip(0..).collect();
        let inside = self
            .moves
            .iter()
            .filter(|own| own.0 != own.1)
            .filter_map(|(from, to, share)| Some((*slots.get(from)?, *slots.get(to)?, share.clone())));
        let rates = Sparse::from_entries(members.len(), inside);
        let too_large = || {
            Refusal::undecided(
                Kind::TooLarge.because("the routing is too large and dense to solve the traffic equations"),
            )
        };
        solve(&rates).ok_or_else(too_large)
    }

    /// By elimination.
    pub fn traffic(&self) -> Outcome<Traffic<T>> {
        self.traffic_by(&|rates| Some(Plan::new(rates, MAX_WORK)?.balance(rates)))
    }

    pub fn traffic_by(&self, solve: Balance<T>) -> Outcome<Traffic<T>> {
        let graph = Sparse::from_entries(self.nodes.len(), self.moves.iter().map(|&(from, to, _)| (from, to, ())));
        let mut found = Found::default();
        let leaves = reachable(&graph.transposed(), [OUTSIDE]);
        self.add_closed(&graph, &leaves, solve, &mut found)?;
        self.add_open(&graph, &leaves, solve, &mut found)?;
        let (chains, mut visited) = found;
        visited.sort_by_key(|own| self.nodes[own.0]);
        let slots: FxHashMap<usize, usize> = visited.iter().map(|own| own.0).zip(0..).collect();
        let mut onward = vec![Vec::new(); visited.len()];
        for (from, to, share) in &self.moves {
            slots
                .get(from)
                .zip(slots.get(to))
                .into_iter()
                .for_each(|(&from, &to)| onward[from].push((to, share.clone())));
        }
        let stop = |((node, chain, visits), onward): ((usize, usize, T), _)| {
            self.stop(self.nodes[node], chain, visits, Some(onward))
        };
        let stops = visited.into_iter().zip(onward).map(stop).collect::<Result<_, _>>()?;
        let mut traffic = Traffic { stops, chains };
        self.add_unrouted(&mut traffic)?;
        Ok(traffic)
    }

    pub fn no_service(&self, place: (usize, usize)) -> ModelError {
        let ((station, class), span) = (self.names(place), self.network.stop(place.0, place.1).3);
        ErrorKind::Definition
            .at(span, format!("jobs of class `{class}` reach `{station}`, which has no service time for them"))
            .help("give it a `time`, a `rate` or a `demand`")
    }

    fn stop(
        &self,
        (station, class): (usize, usize),
        chain: usize,
        visits: T,
        onward: Option<Vec<(usize, T)>>,
    ) -> Result<Stop<T>, ModelError> {
        let (service, _, _, span) = self.network.stop(station, class);
        let service = service.ok_or_else(|| self.no_service((station, class)))?;
        let is_impossible = |(kind, arguments): (PhaseType, _)| {
            let values = self
                .instance
                .model
                .exprs
                .items(arguments)
                .iter()
                .map(|&own| evaluate(&self.instance.exact(), own, &[]));
            values.enumerate().any(|(position, value)| value.is_ok_and(|value| !kind.allows(position, &value)))
        };
        if service.phases.is_some_and(is_impossible) {
            let help = "probabilities lie between 0 and 1, rates are positive, and a number of phases is whole";
            return Err(ErrorKind::Value.at(span, "no distribution has these arguments").help(help));
        }
        let mean = (self.value)(service.mean, span)?.unwrap_or_else(T::zero);
        Ok(Stop {
            station,
            class,
            chain,
            time: if service.is_demand { mean / visits.clone() } else { mean },
            visits,
            onward,
        })
    }

    fn add_closed(
        &self,
        graph: &Sparse<()>,
        leaves: &[bool],
        solve: Balance<T>,
        (chains, visited): &mut Found<T>,
    ) -> Outcome<()> {
        let (classes, mut known) = (closed_classes(graph), FxHashMap::default());
        for (own, station) in self.network.populations.iter().filter_map(|own| Some((own, own.station?))) {
            let (start, jobs) = (self.numbers[&(station, own.class)], count(self.instance, own.jobs, own.span, 0)?);
            let (seen, class) = (reachable(graph, [start]), self.network.class_names.text(own.class));
            if leaves[start] {
                let exit = self
                    .moves
                    .iter()
                    .find(|&&(from, to, _)| to == OUTSIDE && from != OUTSIDE && seen[from])
                    .map_or(start, |own| own.0);
                let (place, span) = (self.nodes[exit], self.network.stop(self.nodes[exit].0, self.nodes[exit].1).3);
                let message =
                    format!("jobs of the closed class `{class}` can leave the network after `{}`", self.names(place).0);
                return Err(ErrorKind::Definition
                    .at(span, message)
                    .help("give it routes whose probabilities add up to 1; for `derive` they must do so in symbols, so leave the last one out")
                    .into());
            }
            let ends: Vec<usize> = (0..classes.len()).filter(|&end| seen[classes[end][0] as usize]).collect();
            let [end] = ends[..] else {
                let message = format!(
                    "chance decides in which of {} separate circuits each job of class `{class}` ends up",
                    ends.len()
                );
                return Err(Refusal::Verdict(
                    Verdict::NoEquilibrium,
                    vec![Kind::SeveralClosedClasses.because(message)],
                ));
            };
            let chain = *known.entry(end).or_insert(chains.len());
            if chain == chains.len() {
                let members: Vec<usize> = classes[end].iter().map(|&node| node as usize).collect();
                let weights = self.balance(&members, solve)?;
                let cycle = weights[members.iter().position(|&node| node == start).unwrap_or(0)].clone();
                visited.extend(
                    members.into_iter().zip(weights).map(|(node, weight)| (node, chain, weight / cycle.clone())),
                );
                chains.push(Chain::new(own.class, None, 0));
            }
            chains[chain].jobs = chains[chain].jobs.saturating_add(jobs);
            if jobs > 0 {
                chains[chain].admit(own.class);
            }
        }
        Ok(())
    }

    fn add_open(
        &self,
        graph: &Sparse<()>,
        leaves: &[bool],
        solve: Balance<T>,
        (chains, visited): &mut Found<T>,
    ) -> Outcome<()> {
        let entered = reachable(graph, [OUTSIDE]);
        let members: Vec<usize> = (0..self.nodes.len()).filter(|&node| entered[node]).collect();
        if let Some(&trap) = members.iter().find(|&&node| !leaves[node]) {
            let (station, class) = self.names(self.nodes[trap]);
            let why = Kind::Unstable.about(
                self.nodes[trap].0.into(),
                format!("jobs of class `{class}` keep reaching {station}, and from there never leave the network"),
            );
            return Err(Refusal::Verdict(Verdict::NoEquilibrium, vec![why]));
        }
        // A chain has all the stops of a class, and of the classes that it switches to.
        let mut partition = Partition::new(self.network.class_names.count());
        let inner = self.moves.iter().filter(|&&(from, to, _)| from != OUTSIDE && to != OUTSIDE && entered[from]);
        inner.for_each(|&(from, to, _)| partition.join(self.nodes[from].1, self.nodes[to].1));
        self.streams
            .iter()
            .for_each(|(class, _, nodes)| nodes.iter().for_each(|&node| partition.join(*class, self.nodes[node].1)));
        let mut known = FxHashMap::default();
        for (class, rate, _) in &self.streams {
            let chain = *known.entry(partition.find(*class)).or_insert(chains.len());
            chains.resize(chains.len().max(chain + 1), Chain::new(*class, Some(T::zero()), 0));
            chains[chain].admit(*class);
            chains[chain].rate = chains[chain].rate.take().map(|sum| sum + rate.clone());
        }
        let weights = self.balance(&members, solve)?;
        for (&node, weight) in members.iter().zip(&weights).skip(1) {
            let chain = known[&partition.find(self.nodes[node].1)];
            visited.push((
                node,
                chain,
                weight.clone() / weights[0].clone() / chains[chain].rate.clone().unwrap_or_else(T::one),
            ));
        }
        Ok(())
    }

    /// The classes that are given by their visits. A station with a service time and no `visits` is visited once.
    fn add_unrouted(&self, traffic: &mut Traffic<T>) -> Result<(), ModelError> {
        let mut unrouted = Vec::new();
        for own in self.network.arrivals.iter().filter(|own| own.routes.is_none()) {
            unrouted.push((
                own.span,
                Chain::new(own.class, Some((self.value)(own.rate, own.span)?.unwrap_or_else(T::zero)), 0),
            ));
        }
        for own in self.network.populations.iter().filter(|own| own.station.is_none()) {
            unrouted.push((own.span, Chain::new(own.class, None, count(self.instance, own.jobs, own.span, 0)?)));
        }
        for (span, chain) in unrouted {
            let class = chain.class;
            let places =
                || (0..self.network.stations.len()).map(|station| (station, self.network.stop(station, class)));
            if traffic.chains.iter().any(|other| other.class == class)
                || self.nodes.iter().any(|node| node.1 == class)
                || places().any(|(_, stop)| stop.2.is_some())
            {
                let message = format!(
                    "class `{}` has routes or other jobs, so these must start somewhere",
                    self.network.class_names.text(class)
                );
                return Err(ErrorKind::Definition
                    .at(span, message)
                    .help("write `arrivals 2 -> Station` or `jobs 5 at Station`"));
            }
            for (station, (service, visits, _, span)) in places() {
                let visits = visits.map_or(Ok(service.map(|_| T::one())), |visits| (self.value)(visits, span))?;
                traffic.stops.extend(
                    visits.map(|visits| self.stop((station, class), traffic.chains.len(), visits, None)).transpose()?,
                );
            }
            traffic.chains.push(chain);
        }
        Ok(())
    }
}
