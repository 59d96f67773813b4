//! The numbers of a report, each under one name such as `P.mean`.

use super::unknown_measure;
use crate::error::Error;
use crate::render::is_approximate;
use crate::report::{Map, Report};

impl Report {
    /// The numbers of the report by the names that studies use: a named measure as it is, and otherwise as in
    /// `P.mean`, `P.marginal.0`, `a.throughput`, `a.rate`, `Busy.population`, `CPU.batch.mean` or `system.mean`.
    pub fn scalars(&self) -> Map<f64> {
        let mut found = Vec::new();
        self.visit_scalars(&mut |name, value| found.push((name.to_owned(), value)));
        Map::new(found)
    }

    /// `None` if there is no answer, or the measure has no value.
    pub(super) fn scalar(&self, wanted: &str) -> Result<Option<f64>, Error> {
        let mut found = None;
        self.visit_scalars(&mut |name, value| found = (name == wanted).then_some(value).or(found));
        if found.is_none() && self.answered && self.measures.get(wanted).is_none() {
            return Err(unknown_measure(wanted, self.scalars().iter().map(|own| own.0)));
        }
        Ok(found)
    }

    pub(super) fn visit_scalars(&self, visit: &mut impl FnMut(&str, f64)) {
        let mut name = String::with_capacity(64);
        let mut add = |parts: &[&str], value: Option<f64>| {
            let Some(value) = value else { return };
            name.clear();
            parts.iter().for_each(|part| name.extend([".", part]));
            visit(&name[1..], value);
        };
        if !self.answered {
            return;
        }
        self.measures.iter().for_each(|(name, &value)| add(&[name], value));
        for (name, own) in self.components.iter() {
            [("mean", own.mean), ("variance", own.variance), ("utilisation", own.utilisation)]
                .into_iter()
                .for_each(|(kind, value)| add(&[name, kind], value));
            if let Some(station) = &own.station {
                add(&[name, "throughput"], Some(station.throughput));
                add(&[name, "response_time"], station.response_time);
                add(&[name, "residence_time"], station.residence_time);
                for (class, own) in station.classes.iter().filter(|_| station.classes.len() > 1) {
                    [("mean", own.mean), ("utilisation", own.utilisation), ("throughput", own.throughput)]
                        .into_iter()
                        .for_each(|(kind, value)| add(&[name, class, kind], Some(value)));
                    add(&[name, class, "response_time"], own.response_time);
                }
            }
            own.marginal.iter().for_each(|(state, &value)| add(&[name, "marginal", state], Some(value)));
        }
        self.populations.iter().for_each(|(name, &value)| add(&[name, "population"], Some(value)));
        if let Some(system) = &self.system {
            add(&["system", "mean"], Some(system.mean).filter(|_| self.components.get("system").is_none()));
            for (class, own) in system.classes.iter() {
                add(&["system", class, "throughput"], Some(own.throughput));
                add(&["system", class, "response_time"], own.response_time);
            }
            return;
        }
        self.throughputs.iter().for_each(|(name, &value)| add(&[name, "throughput"], Some(value)));
        self.rates.iter().for_each(|(name, &value)| add(&[name, "rate"], Some(value)));
    }

    /// Why there are no numbers, or why they are approximate.
    pub(super) fn caveat(&self) -> Option<String> {
        match &self.accuracy {
            Some(own) if self.answered => {
                is_approximate(own).then(|| format!("approximate, with a relative error of about {:.0e}", own.measures))
            }
            _ if self.answered => None,
            _ => Some(self.findings.last().map_or(&self.method, |finding| &finding.message).clone()),
        }
    }
}
