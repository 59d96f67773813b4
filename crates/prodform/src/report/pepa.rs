//! Fills a report for a PEPA model.

use std::collections::BTreeMap;

use prodform_analysis::{self as analysis, Law, Verdict};
use prodform_chain::Obstacle;
use prodform_model::{ActionId, Instance, Model, ModelError};
use prodform_pepa::{Piece, Solved, counts, named_measures};
use serde::Serialize;

use super::numeric::{accuracy, add_measures, methods};
use super::{ComponentReport, Map, Report, Verification};
use crate::settings::Settings;

/// The number of reachable states of a PEPA model, before and after lumping. One that is too large to count is absent.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LumpingReport {
    /// With every copy in an array told apart.
    pub expanded: Option<f64>,
    /// With the copies in each array counted.
    pub counted: Option<f64>,
    /// With equivalent states of each component merged as well.
    pub minimised: Option<f64>,
    /// Whether the verdict and the marginals are about merged states.
    pub merged: bool,
}

pub fn from_pepa(instance: &Instance, solved: &Solved, settings: &Settings) -> Report {
    let (model, pieces) = (instance.model, &solved.pieces);
    let mut report = Report::new(model, solved.verdict, []);
    let components = || pieces.iter().flat_map(|own| &own.system.components);
    report.add_findings(&solved.findings, |own| {
        let component = own.component.and_then(|id| components().find(|own| own.number == id.index()));
        super::Finding {
            component: component.map(|own| own.name.clone()),
            state: component.zip(own.state.as_ref()).map(|(own, state)| own.show(state)),
            ..super::Finding::new(model, &analysis::Finding { component: None, ..own.clone() })
        }
    });
    report.answered =
        solved.verdict != Verdict::NoEquilibrium && pieces.iter().all(|own| own.solution.answer.is_some());
    let decisive =
        pieces.iter().map(|own| &own.solution).filter(|own| report.answered || own.verdict == solved.verdict);
    report.method = if solved.verdict == Verdict::NoEquilibrium { "the joint chain".into() } else { methods(decisive) };
    report.lumping = solved.sizes.map(|own| LumpingReport {
        expanded: own.expanded,
        counted: own.counted,
        minimised: own.minimised,
        merged: pieces.iter().any(|own| own.is_minimised),
    });
    if !report.answered {
        return report;
    }
    let mut all: Vec<_> =
        pieces.iter().flat_map(|piece| (0..piece.marginals.len()).map(move |at| (piece, at))).collect();
    all.sort_by_key(|&(piece, at)| piece.system.components[at].number);
    report.components = Map::new(
        all.into_iter().map(|(piece, at)| (&piece.system.components[at].name, component(piece, at, settings.states))),
    );
    report.rates = reversed_rates(model, solved);
    report.throughputs =
        Map::new(solved.throughputs().into_iter().map(|(action, flow)| (model.action_names.text(action), flow)));
    report.populations =
        Map::new(solved.populations().into_iter().map(|(process, mean)| (model.process_names.text(process), mean)));
    add_measures(model, named_measures(instance, solved), &mut report);
    let answers = || pieces.iter().filter_map(|own| Some((own.solution.answer.as_ref()?, own.copies)));
    report.log_normalising_constant = answers().map(|(own, copies)| Some(own.log_constant? * f64::from(copies))).sum();
    let listed = |(own, copies): (&analysis::Answer, u32)| {
        if let (Law::Listed(chain, _), 1) = (&own.law, copies) { Some(chain.state_count()) } else { None }
    };
    report.joint_states = answers().map(listed).try_fold(1usize, |product, count| product.checked_mul(count?));
    report.accuracy = accuracy(pieces.iter().map(|own| &own.solution), solved.findings.iter());
    report
}

/// An action that several sets of partners take has a rate for each, named after them.
fn reversed_rates(model: &Model, solved: &Solved) -> Map<f64> {
    let (all, mut uses) = (|| solved.pieces.iter().flat_map(|own| &own.rates), BTreeMap::<ActionId, usize>::new());
    all().for_each(|own| *uses.entry(own.0).or_default() += 1);
    Map::new(all().map(|(action, takers, rate)| {
        let name = model.action_names.text(*action);
        (if uses[action] == 1 { name.into() } else { format!("{name}({takers})") }, *rate)
    }))
}

fn component(piece: &Piece, at: usize, listed: usize) -> ComponentReport {
    let own = &piece.system.components[at];
    let shares = own
        .states
        .iter()
        .zip(piece.occupancy(at))
        .filter(|_| own.copies > 0)
        .map(|(local, mean)| (&local.label, mean / f64::from(own.copies)));
    let is_marginal =
        own.copies == 1 && piece.solution.answer.as_ref().is_some_and(|own| matches!(own.law, Law::Independent));
    let mut weights: Vec<_> = piece.factors.get(at).filter(|_| !is_marginal).into_iter().flatten().collect();
    weights.sort_by_key(|&(state, _)| {
        Vec::from_iter(counts(state).map(|(local, count)| (local, std::cmp::Reverse(count))))
    });
    ComponentReport {
        marginal: Map::new(shares.take(listed)),
        shape: piece.factors.get(at).map(|_| "finite".into()),
        weights: Map::new(weights.into_iter().take(listed).map(|(state, weight)| (own.show(state), weight.to_f64()))),
        copies: own.is_array.then(|| u64::from(own.copies) * u64::from(piece.copies)),
        ..ComponentReport::default()
    }
}

pub fn pepa_verification(
    instance: &Instance,
    solved: &Solved,
    settings: &Settings,
) -> Result<Verification, ModelError> {
    let mut residuals = Vec::new();
    for piece in &solved.pieces {
        match piece.residual(instance, settings.max_states) {
            Some(Ok(residual)) => residuals.push((piece.system.show(&residual.worst_state), residual)),
            Some(Err(Obstacle::Model(error))) => return Err(error),
            _ => {}
        }
    }
    Ok(Verification::new(&residuals, solved.pieces.len(), solved.verdict == Verdict::ProductForm, settings))
}
