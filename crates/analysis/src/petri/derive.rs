//! A net's rate equations, conditions and product form in symbols.

use std::collections::BTreeMap;

use num_traits::{One, Zero};
use prodform_algebra::{Formula, Printer, Rational, parenthesised, with_budget};
use prodform_chain::TokenGame;
use prodform_model::net::Net;
use prodform_model::{ActionId, Algebra, Instance, ModelError};

use super::groups::{Block, EMPTY, Flow, Groups};
use super::product::{is_slowed, top_speed};
use super::ratios::{Powers, ratios, whole_power};
use super::reduce::reduce;
use crate::finding::{Finding, Kind, Verdict};

const BUDGET: usize = 20_000_000;

#[derive(Default)]
pub struct NetFormulas {
    pub verdict: Verdict,
    pub findings: Vec<Finding>,
    pub blocks: Vec<Block>,
    pub rate_equations: Vec<(ActionId, String)>,
    pub closed_forms: Vec<(ActionId, String)>,
    pub conditions: Vec<String>,
    pub stability: Vec<String>,
    /// By place: its factor in [`Self::index`], and its mean if it is independent of the others.
    pub places: Vec<(String, Option<String>)>,
    pub index: String,
}

pub fn derive(instance: &Instance, net: &Net) -> Result<NetFormulas, ModelError> {
    instance.require_shape()?;
    let (game, algebra) = (TokenGame::new(instance, net)?, Algebra::symbolic(instance)?);
    let mut found = NetFormulas { verdict: Verdict::Undecided, ..Default::default() };
    found.findings = net.unsaid.iter().map(|message| Kind::PlacesUnsaid.because(message)).collect();
    let outcome =
        Groups::new(&game, &algebra)?.and_then(|groups| with_budget(BUDGET, || found.fill(&groups, &algebra)));
    found.findings.extend(outcome.err());
    Ok(found)
}

/// The action whose rate equation a flow is part of.
fn label(groups: &Groups, flow: &Flow) -> ActionId {
    let own = groups.game.firings[flow.firing].source;
    own.feeds.unwrap_or(own.action)
}

/// What leaves a group is what enters it, shared in proportion to the rates.
fn rate_equations(groups: &Groups, algebra: &Algebra) -> Option<BTreeMap<ActionId, Formula>> {
    let mut by_label: BTreeMap<ActionId, Vec<&Flow>> = BTreeMap::new();
    groups.flows.iter().for_each(|flow| by_label.entry(label(groups, flow)).or_default().push(flow));
    let (mut inflows, mut exits) =
        (vec![Formula::zero(); groups.groups.len()], vec![Formula::zero(); groups.groups.len()]);
    groups.flows.iter().for_each(|flow| exits[flow.from] = exits[flow.from].clone() + flow.rate.clone());
    for (&action, flows) in &by_label {
        let (unknown, first) =
            (algebra.symbols.named(&format!("x_{}", algebra.instance.model.action_names.text(action))), flows[0]);
        let mut enter = |group: usize, flow: Formula| inflows[group] = inflows[group].clone() + flow;
        if flows.iter().all(|flow| flow.from == EMPTY) {
            flows.iter().for_each(|flow| enter(flow.to, flow.rate.clone()));
        } else if flows.iter().all(|flow| flow.to == first.to) {
            enter(first.to, unknown);
        } else {
            let total: Formula = flows
                .iter()
                .all(|flow| flow.from == first.from)
                .then(|| flows.iter().map(|flow| flow.rate.clone()).sum())?;
            flows.iter().for_each(|flow| enter(flow.to, unknown.clone() * flow.rate.clone() / total.clone()));
        }
    }
    let share = |flow: &&Flow| {
        if flow.from == EMPTY {
            flow.rate.clone()
        } else {
            flow.rate.clone() / exits[flow.from].clone() * inflows[flow.from].clone()
        }
    };
    Some(by_label.into_iter().map(|(action, flows)| (action, flows.iter().map(share).sum())).collect())
}

impl NetFormulas {
    fn fill(&mut self, groups: &Groups, algebra: &Algebra) -> Result<(), Finding> {
        let (printer, classes) = (Printer::new(&algebra.symbols), groups.classes()?);
        let printed = |formulas: BTreeMap<ActionId, Formula>| {
            formulas
                .into_iter()
                .filter(|own| own.1.is_defined())
                .map(|(action, own)| (action, printer.print(&own)))
                .collect()
        };
        let is_word = |name: &str| name.chars().all(|c| c.is_alphanumeric() || c == '_');
        if algebra.instance.model.action_names.texts().all(is_word) {
            self.rate_equations = printed(rate_equations(groups, algebra).unwrap_or_default());
        }
        if !groups.game.net.unsaid.is_empty() {
            return Ok(());
        }
        // Every firing can be undone, so the net is dead at the start or never.
        let is_there =
            |flow: &Flow| groups.groups[flow.from].iter().all(|&(place, count)| groups.game.initial[place] >= count);
        if !groups.flows.iter().any(is_there) {
            self.verdict = Verdict::NoEquilibrium;
            return Err(Kind::Deadlock.because("from the start, no transition can fire"));
        }
        self.blocks = groups.blocks();
        let too_long = || Kind::NoClosedForm.because("the solution of the traffic equations is too long to write out");
        let weights = groups.weights(&classes, Formula::clone).ok_or_else(too_long)?;
        if weights.iter().all(|own| own.0 == EMPTY) && !self.rate_equations.is_empty() {
            let mut flows = BTreeMap::new();
            for flow in &groups.flows {
                let sum = flows.entry(label(groups, flow)).or_insert_with(Formula::zero);
                *sum = sum.clone() + weights[flow.from].1.clone() * flow.rate.clone();
            }
            self.closed_forms = printed(flows);
        }
        let found = ratios(&groups.groups, weights.iter().map(|own| own.0), groups.is_counted.len());
        let power = |powers: &Powers| whole_power(powers, &weights).ok_or_else(too_long);
        for (group, powers) in &found.conditions {
            let gap = (power(powers)?.0 - Formula::one()).numerator();
            match gap.sign_for_positive_vars() {
                _ if gap.is_zero() => {}
                _ if !gap.is_defined() => return Err(too_long()),
                Some(_) => {
                    return Err(Kind::ConditionNotMet.because(format!(
                        "no positive rates give the group {{{}}} the traffic that the theorem needs",
                        groups.show(*group)
                    )));
                }
                None => self.conditions.push(printer.print(&gap)),
            }
        }
        let show = |(power, degree): (Formula, i64)| {
            if degree == 1 {
                printer.print(&power)
            } else {
                format!("{}^(1/{degree})", parenthesised(&printer.print(&power)))
            }
        };
        self.index = printer.print(&Formula::var(algebra.level));
        for (place, powers) in found.places.iter().enumerate() {
            let (ratio, n) = (show(power(powers)?), &self.index);
            let base = if ratio.contains('^') { format!("({ratio})") } else { parenthesised(&ratio) };
            self.places.push((format!("{base}^{n}") + &groups.divisor(place, n), None));
        }
        self.verdict = if self.conditions.is_empty() { Verdict::ProductForm } else { Verdict::Conditional };
        let reduction = reduce(groups, &classes);
        for unit in reduction.units.iter().filter(|unit| unit.image.is_empty() && top_speed(groups, unit).is_finite()) {
            let (load, degree) = power(&found.of(unit.places.iter().map(|own| (own.0, own.1))))?;
            let top = Rational::simplest_near(top_speed(groups, unit), 1e-15).ok_or_else(too_long)?;
            let load = load / Formula::from(top).pow(degree);
            let idle = Formula::one() - load.clone();
            match idle.sign_for_positive_vars() {
                None => self.stability.push(format!("{} < 1", printer.print(&load))),
                Some(sign) if sign.is_gt() => {}
                Some(_) => {
                    self.verdict = if self.conditions.is_empty() { Verdict::NoEquilibrium } else { Verdict::Undecided };
                    let place = unit.places[0].0;
                    return Err(Kind::Unstable.about(
                        place.into(),
                        format!(
                            "{} is overloaded: its load is {}",
                            groups.game.net.place_names.text(place),
                            show((load, degree))
                        ),
                    ));
                }
            }
            for &(place, step, offset) in unit.places.iter().filter(|_| degree == 1 && !is_slowed(groups, unit)) {
                let mean =
                    Formula::from(i64::from(offset)) + Formula::from(i64::from(step)) * load.clone() / idle.clone();
                self.places[place].1 = mean.is_defined().then(|| printer.print(&mean));
            }
        }
        self.stability.extend(
            (!reduction.is_complete).then(|| "the product has a finite sum over the reachable markings".into()),
        );
        Ok(())
    }
}
