//! A network as the writers of other formats need it.

use prodform_model::network::{Network, Tabulated, TabulatedChain, TabulatedStop};
use prodform_model::{Algebra, ErrorKind, Instance, ModelError};

use super::numbers::{float, formula, servers};
use super::routing::Routing;
use super::survey::Survey;
use super::traffic::Stop;
use crate::normalise::Speeds;

/// The stations and classes that jobs reach, each with its mean service time as an expression.
pub fn reached_stops(instance: &Instance, network: &Network) -> Result<Vec<(usize, usize, String)>, ModelError> {
    let refuse =
        |why: &str| ErrorKind::Unsupported.error(format!("the network cannot be written as processes, because {why}"));
    if network.arrivals.iter().any(|own| own.routes.is_none())
        || network.populations.iter().any(|own| own.station.is_none())
    {
        return Err(refuse("a class is given by its visits, without routes"));
    }
    let algebra = if instance.missing().is_empty() { Algebra::numeric(instance) } else { Algebra::symbolic(instance)? };
    let value = |expr, span| formula(&algebra, expr, span);
    let routing = Routing::new(instance, network, &value)?;
    let has_demands = network.stops.values().any(|stop| stop.service.is_some_and(|service| service.is_demand));
    let traffic = if has_demands && !network.has_signals() { routing.traffic().ok() } else { None };
    let mut places = routing.nodes[1..].to_vec();
    places.sort_unstable();
    let timed = |(station, class): (usize, usize)| {
        let (service, _, _, span) = network.stop(station, class);
        let (service, name) =
            (service.ok_or_else(|| routing.no_service((station, class)))?, network.station_names.text(station));
        value(service.mean, span)?.ok_or_else(|| refuse(&format!("a service at `{name}` takes no time")))?;
        if !service.is_demand {
            return Ok((station, class, instance.model.show(service.mean)));
        }
        let stop = traffic
            .iter()
            .flat_map(|traffic| &traffic.stops)
            .find(|stop| (stop.station, stop.class) == (station, class));
        let stop = stop.ok_or_else(|| refuse(&format!("the demand at `{name}` does not fix a service time")))?;
        Ok((station, class, prodform_algebra::Printer::new(&algebra.symbols).print(&stop.time)))
    };
    places.into_iter().map(timed).collect()
}

/// A network with signals for the writers. Its visits are not linear in the routing, and are left at zero.
pub fn tabulate_signals(instance: &Instance, network: &Network) -> Result<Tabulated, ModelError> {
    let mut table = Tabulated::default();
    let number = |expr, span| float(instance, expr, span).map(Option::unwrap_or_default);
    for station in &network.stations {
        table.stations.push((servers(instance, station)? as f64, station.speed.map_or(Vec::new(), |_| vec![f64::NAN])));
    }
    for own in &network.arrivals {
        table.chains.push(TabulatedChain { class: own.class, is_closed: false, size: number(own.rate, own.span)? });
    }
    for own in &network.populations {
        table.chains.push(TabulatedChain { class: own.class, is_closed: true, size: number(own.jobs, own.span)? });
    }
    for (station, class, _) in reached_stops(instance, network)? {
        let ((service, _, _, span), chain) =
            (network.stop(station, class), table.chains.iter().position(|own| own.class == class));
        let time = service.map_or(Ok(0.0), |service| number(service.mean, span))?;
        table.stops.push(TabulatedStop { station, class, chain: chain.unwrap_or(0), time, visits: 0.0 });
    }
    Ok(table)
}

impl Survey<'_> {
    /// `None` if some speed keeps changing.
    pub fn tabulated(&self) -> Option<Tabulated> {
        let station = |own: &prodform_model::network::Station| {
            let table = |speeds: &Speeds| (1..=speeds.depth()).map(|jobs| speeds.at(jobs)).collect();
            Some((
                self.servers[own.id] as f64,
                if own.speed.is_some() { table(self.speeds[own.id].as_ref()?) } else { Vec::new() },
            ))
        };
        let stop = |&Stop { station, class, chain, time, visits, .. }: &Stop<f64>| TabulatedStop {
            station,
            class,
            chain,
            time,
            visits,
        };
        let chains = self.traffic.chains.iter();
        Some(Tabulated {
            stations: self.network.stations.iter().map(station).collect::<Option<_>>()?,
            stops: self.traffic.stops.iter().map(stop).collect(),
            chains: chains
                .map(|own| TabulatedChain {
                    class: own.class,
                    is_closed: own.rate.is_none(),
                    size: own.rate.unwrap_or(own.jobs as f64),
                })
                .collect(),
        })
    }
}
