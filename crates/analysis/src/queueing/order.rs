//! The stations at which the order of the jobs matters, where BCMP needs one exponential service for all classes.

use prodform_model::network::{Discipline, Network};

use super::traffic::Traffic;
use crate::finding::{Finding, Kind};

pub struct Ordered<'a> {
    network: &'a Network,
    station: usize,
    /// What the station is, in words.
    kind: &'static str,
}

impl<'a> Ordered<'a> {
    /// `None` if the station takes any service times. `stops` are its own.
    pub fn new<T>(
        network: &'a Network,
        traffic: &Traffic<T>,
        station: usize,
        stops: &[usize],
        servers: usize,
    ) -> Option<Self> {
        let kind = match network.stations[station].discipline {
            Discipline::Fcfs => "first-come first-served",
            // An arrival displaces the oldest job in service, so this is not one of Kelly's symmetric queues.
            Discipline::Lcfs if servers > 1 => "last-come first-served with several servers",
            _ => return None,
        };
        let chains: std::collections::BTreeSet<usize> = stops.iter().map(|&at| traffic.stops[at].chain).collect();
        let most =
            |&chain: &usize| traffic.chains[chain].rate.as_ref().map_or(traffic.chains[chain].jobs, |_| usize::MAX);
        let can_wait = chains.iter().map(most).fold(0, usize::saturating_add) > servers;
        can_wait.then_some(Self { network, station, kind })
    }

    fn finding(&self, need: String) -> Finding {
        let (name, kind) = (self.network.station_names.text(self.station), self.kind);
        let message =
            format!("{name} is {kind}, where BCMP needs {need}; `ps`, `delay` and `lcfs` with one server allow that");
        Kind::NotBcmp.about(self.station.into(), message)
    }

    /// The finding, if this class's service is not exponential.
    pub fn general(&self, class: usize) -> Option<Finding> {
        let (service, name) = (self.network.stop(self.station, class).0?, self.network.class_names.text(class));
        (!service.exponential).then(|| self.finding(format!("exponential service, and that of class `{name}` is not")))
    }

    /// The finding for two classes, each with its mean time.
    pub fn unequal(&self, times: [(usize, String); 2]) -> Finding {
        let [first, second] =
            times.map(|(class, time)| format!("`{}` has {time}", self.network.class_names.text(class)));
        self.finding(format!("one mean service time for all classes, but {first} and {second}"))
    }
}
