//! Tests the conditions in floating point, at the solution of the rate equations.

use std::collections::BTreeSet;

use prodform_model::{ActionId, ModelError};
use prodform_numeric::{relative_gap, worst};

use super::conditions::{
    Occurrence, Requirement, active_not_incoming, occurrences, passive_not_enabled, rate_not_constant,
};
use super::exclusion::{self, Exclusion};
use super::extended::{self, Extended};
use super::rates::Rates;
use super::system::System;
use crate::component::Loaded;
use crate::finding::{Finding, Kind, rounded};
use crate::part::map_all;

/// Differences below this are rounding in the arithmetic, whatever the tolerance.
const ROUNDING: f64 = 1e-12;
/// A miss up to this looks like rounding in the model's own numbers.
const NEAR_MISS: f64 = 2e-3;

pub struct Judgement {
    pub findings: Vec<Finding>,
    /// The largest relative difference that the tolerance let pass.
    pub accepted_gap: f64,
    /// The largest difference between reversed rates that it did not.
    rejected_gap: f64,
}

pub enum Extension {
    Ercat,
    Exclusion(Exclusion),
}

pub struct Judge<'s, 'c, 'a> {
    pub system: &'s System<'a, f64>,
    pub rates: &'s Rates,
    pub loaded: &'s [Loaded<'c, 'a>],
    pub tolerance: f64,
}

impl Judge<'_, '_, '_> {
    fn allowance(&self, at: usize) -> f64 {
        let diagram = &self.system.components[at].diagram;
        let errors = diagram
            .inputs
            .iter()
            .chain(&diagram.outputs)
            .map(|&a| self.rates.errors[self.system.setting.layout.slot(a)]);
        self.tolerance.max(ROUNDING) + 4.0 * (errors.fold(0.0, f64::max) + self.loaded[at].error)
    }

    /// RCAT's three conditions. Unless `saturated`, the reversed rates must also be the solution's own.
    pub fn conditions(&self, saturated: bool) -> Judgement {
        let setting = &self.system.setting;
        let mut all = Judgement { findings: passive_not_enabled(self.system), accepted_gap: 0.0, rejected_gap: 0.0 };
        for own in map_all(0..self.loaded.len(), setting.part.is_large, |at| self.reversed_rates(at, saturated)) {
            all.findings.extend(own.findings);
            (all.accepted_gap, all.rejected_gap) =
                (all.accepted_gap.max(own.accepted_gap), worst(all.rejected_gap, own.rejected_gap));
        }
        if all.rejected_gap <= NEAR_MISS
            && all.findings.iter().all(|finding| finding.kind == Kind::ReversedRateNotConstant)
        {
            let unit = 10f64.powf(all.rejected_gap.log10().floor());
            let enough = ((all.rejected_gap / unit).floor() + 1.0) * unit;
            let hint = format!("; if that is rounding in the model's numbers, `--tolerance {enough:.0e}` accepts it");
            all.findings.iter_mut().for_each(|finding| finding.message += &hint);
        }
        all
    }

    fn reversed_rates(&self, at: usize, saturated: bool) -> Judgement {
        let (setting, driven) = (&self.system.setting, &self.loaded[at].driven);
        let mut own = Judgement { findings: Vec::new(), accepted_gap: 0.0, rejected_gap: 0.0 };
        let outputs =
            driven.diagram().outputs.iter().copied().enumerate().filter(|&(_, action)| self.system.is_lasting(action));
        if self.loaded[at].saturated.is_some() {
            let message = format!("{} may be overloaded, and then has no reversed rates", setting.name(at));
            own.findings.extend(
                outputs.map(|(_, action)| Kind::NotApplicable.about(driven.diagram().component, &message).on(action)),
            );
            return own;
        }
        let (lists, allowance) = (occurrences(driven), self.allowance(at));
        for (output, action) in outputs {
            own.findings.extend(active_not_incoming(setting.model(), driven, output, &lists[output]));
            let entered = || lists[output].iter().filter_map(|occurrence| Some((occurrence, occurrence.reversed?)));
            let Some(first) = entered().next() else { continue };
            // The gap is measured from the value that the partner is given, since that is what must balance.
            let x = if saturated { first.1 } else { self.rates.values[setting.layout.slot(action)] };
            let gap = entered().map(|(_, rate)| relative_gap(rate, x)).fold(0.0, worst);
            if gap <= allowance {
                own.accepted_gap = own.accepted_gap.max(gap);
                continue;
            }
            own.rejected_gap = worst(own.rejected_gap, gap);
            let spread = entered().map(|(_, rate)| relative_gap(rate, first.1)).fold(0.0, worst);
            let odd =
                entered().find(|(_, rate)| !(..spread / 2.0).contains(&relative_gap(*rate, first.1))).unwrap_or(first);
            let digits = (3.0 - relative_gap(odd.1, first.1).log10()).clamp(6.0, 17.0) as usize;
            let show =
                |(occurrence, rate): (&Occurrence<f64>, f64)| (occurrence.region.example(), rounded(rate, digits));
            let mut finding = rate_not_constant(setting.model(), action, [show(first), show(odd)]);
            if gap <= NEAR_MISS {
                finding.message += &format!(" (off by a relative {gap:.1e})");
            }
            own.findings.push(finding);
        }
        own
    }

    /// The extension that holds where RCAT does not, with the gap that it lets pass; or why none does.
    pub fn extension(
        &self,
        irregular: &BTreeSet<ActionId>,
    ) -> Result<Result<(Extension, f64), Option<Finding>>, ModelError> {
        if self.loaded.iter().any(|loaded| loaded.saturated.is_some()) {
            return Ok(Err(None));
        }
        let driven: Vec<_> = self.loaded.iter().map(|loaded| &loaded.driven).collect();
        let mut failure = None;
        if let Some(exclusion) = Exclusion::find(self.system)? {
            match self.test(exclusion.requirements(&driven), exclusion::COMPLAINT) {
                Ok(gap) => return Ok(Ok((Extension::Exclusion(exclusion), gap))),
                Err(finding) => failure = Some(finding),
            }
        }
        if self.system.setting.has_sections() {
            let why =
                "critical sections have a theorem only for birth-death or finite components that share no other action";
            return Ok(Err(failure.or(Some(Kind::NotApplicable.because(why)))));
        }
        let same = |a: &f64, b: &f64| relative_gap(*a, *b) < ROUNDING;
        let extended = Extended {
            system: self.system,
            driven: &driven,
            rates: &self.rates.values,
            equations: &self.rates.values,
            same: &same,
            rename: &|value| *value,
        };
        Ok(match extended.requirements(irregular).map(|all| self.test(all, extended::COMPLAINT)) {
            Some(Ok(gap)) => Ok((Extension::Ercat, gap)),
            Some(Err(finding)) => Err(failure.or(Some(finding))),
            None => Err(failure),
        })
    }

    fn test(&self, requirements: impl IntoIterator<Item = Requirement<f64>>, complaint: &str) -> Result<f64, Finding> {
        let mut largest = 0.0f64;
        for requirement in requirements {
            let gap = relative_gap(requirement.sides[0], requirement.sides[1]);
            if gap.is_nan() || (gap > ROUNDING && gap > self.allowance(requirement.places[0].0)) {
                return Err(requirement.failure(&self.system.setting, complaint));
            }
            largest = largest.max(gap);
        }
        Ok(largest)
    }
}
