//! Fills a report for a Petri net, whose components are its places.

use prodform_analysis::petri::{self, NetFormulas, NetSolution, PlaceMeasures};
use prodform_analysis::{Kind, Verdict, rounded};
use prodform_formats::Identifiers;
use prodform_model::net::Net;
use prodform_model::{ActionId, Instance};
use serde::Serialize;

use super::{Accuracy, ComponentFormulas, ComponentReport, Formulas, Map, Piece, Report, Verification};
use crate::settings::Settings;

/// A building block of a net: places that are joined by the groups in which transitions take their tokens.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Block {
    /// Their names.
    pub places: Vec<String>,
    /// Each written as in `A + 2*B`.
    pub groups: Vec<String>,
}

fn blocks(net: &Net, found: Vec<petri::Block>) -> Vec<Block> {
    let block = |own: petri::Block| Block {
        places: own.places.iter().map(|&id| net.place_names.text(id).into()).collect(),
        groups: own.groups,
    };
    found.into_iter().map(block).collect()
}

pub fn from_net(instance: &Instance, net: &Net, solution: NetSolution, settings: &Settings, verifies: bool) -> Report {
    let model = instance.model;
    let mut report = Report::new(model, solution.verdict, &solution.findings);
    (report.method, report.blocks, report.answered) =
        (solution.method, blocks(net, solution.blocks), solution.answer.is_some());
    let balance = solution.balance.map(|own| {
        let tokens = own.worst_state.iter().map(|state| state.index(0) as u32);
        (net.show_marking(tokens), own)
    });
    let is_claimed = solution.verdict != Verdict::NoProductForm;
    report.verification = verifies.then(|| Verification::new(balance.as_slice(), 1, is_claimed, settings));
    let Some(answer) = solution.answer else { return report };
    let place = |(at, own): (usize, &PlaceMeasures)| ComponentReport {
        mean: Some(own.mean),
        variance: Some(own.variance),
        utilisation: Some(own.utilisation),
        marginal: Map::new(own.levels.iter().map(|level| (level.0.to_string(), level.1))),
        tail: Map::new(own.levels.iter().map(|level| (level.0.to_string(), level.2))),
        shape: solution.ratios.get(at).map(|_| "place".into()),
        factor: solution.ratios.get(at).map(|(ratio, divisor)| format!("{}^n{divisor}", rounded(*ratio, 6))),
        ..ComponentReport::default()
    };
    report.components = Map::new(net.place_names.texts().zip(answer.places.iter().enumerate().map(place)));
    let (mut totals, mut is_fed) = (vec![0.0; model.action_names.count()], vec![false; model.action_names.count()]);
    for (own, flow) in net.transitions.iter().zip(&answer.throughputs) {
        std::iter::once(own.action)
            .chain(own.feeds.filter(|&fed| fed != own.action))
            .for_each(|action| totals[action.index()] += flow);
        own.feeds.into_iter().for_each(|fed| is_fed[fed.index()] = true);
    }
    report.throughputs = Map::new(model.action_names.texts().zip(totals));
    let fed = report.throughputs.iter().zip(is_fed).filter(|own| own.1 && !solution.ratios.is_empty());
    report.rates = Map::new(fed.map(|((name, flow), _)| (name, *flow)));
    report.joint_states = answer.markings;
    let approximate = solution.findings.iter().any(|finding| finding.kind == Kind::Inexact);
    report.accuracy =
        Some(Accuracy { approximate, measures: answer.error, rates: answer.error, iterations: 0, residual: None });
    report
}

pub fn from_net_formulas(instance: &Instance, net: &Net, found: NetFormulas) -> Report {
    let model = instance.model;
    let mut report = Report::new(model, found.verdict, &found.findings);
    report.answered = found.verdict <= Verdict::Conditional;
    report.method =
        if found.verdict == Verdict::Undecided { "no theorem applies" } else { "building blocks, in symbols" }.into();
    report.missing = instance.missing().into_iter().map(|name| model.names.text(name).into()).collect();
    report.blocks = blocks(net, found.blocks);
    let by_action = |list: Vec<(ActionId, String)>| {
        Map::new(list.into_iter().map(|(action, own)| (model.action_names.text(action), own)))
    };
    let mut names = Identifiers::default();
    let factors = Map::new(net.place_names.texts().zip(found.places).filter(|_| report.answered).map(
        |(name, (formula, mean))| {
            let pieces = vec![Piece { states: format!("{} >= 0", found.index), formula }];
            (
                names.fresh(name),
                ComponentFormulas { component: name.into(), shape: "place".into(), pieces, mean, utilisation: None },
            )
        },
    ));
    report.formulas = Some(Formulas {
        rate_equations: by_action(found.rate_equations),
        closed_form: by_action(found.closed_forms),
        conditions: found.conditions,
        stability: found.stability,
        product_form: report.answered.then(|| super::formulas::product_form(&factors, false)),
        factors,
        ..Formulas::default()
    });
    report
}
