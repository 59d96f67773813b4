//! Puts a system to the product-form theorems as a flat text, and translates their answer back.

use prodform_analysis::{self as analysis, Basis, Finding, Kind, Options, Solution, Verdict};
use prodform_model::{Instance, Model, ModelError, State};

use crate::flat::Flat;
use crate::flatten::flatten_with;
use crate::parameters::Parameters;
use crate::piece::Piece;
use crate::system::System;

/// The findings say why the theorems give no answer.
pub(crate) fn by_theorem(
    instance: &Instance,
    system: &System,
    copies: u32,
    options: Options,
) -> Result<Result<Piece, Vec<Finding>>, ModelError> {
    let flat = match flatten_with(instance, system, Parameters::used_by(instance, system))? {
        Ok(flat) => flat,
        Err(findings) => return Ok(Err(findings)),
    };
    flat.ask(&|instance| {
        let mut solution = analysis::solve(instance, Options { use_chain: false, ..options })?;
        if !solution.is_answered() && solution.parts.iter().all(|part| !part.factors.is_empty()) {
            solution = analysis::solve(instance, options)?;
        }
        Ok(Translation { model: instance.model, flat: &flat, system }.piece(solution, copies))
    })
}

/// From the names of a flat text back to those of its system.
struct Translation<'a> {
    model: &'a Model,
    flat: &'a Flat,
    system: &'a System,
}

impl Translation<'_> {
    fn piece(&self, mut solution: Solution, copies: u32) -> Result<Piece, Vec<Finding>> {
        let (model, flat) = (self.model, self.flat);
        let is_whole = solution
            .parts
            .iter()
            .all(|part| part.verdict == Verdict::ProductForm || part.basis == Basis::Approximation)
            && model.component_ids().all(|id| solution.queue(id).is_none() && solution.marginal(id).is_some());
        let findings = solution.parts.iter_mut().flat_map(|part| std::mem::take(&mut part.findings));
        let mut findings: Vec<_> = findings.map(|own| self.finding(own)).collect();
        let Some(mut part) = solution.parts.pop().filter(|_| is_whole && solution.parts.is_empty()) else {
            // The chain will speak for itself about these.
            findings
                .retain(|own| !matches!(own.kind, Kind::Deadlock | Kind::SeveralClosedClasses | Kind::NotNormalised));
            return Err(findings);
        };
        part.findings = findings;
        let label = |action| flat.labels.get(model.action_names.text(action)).copied();
        let flows = part.answer.iter().flat_map(|own| &own.throughputs);
        let throughputs = flows.filter_map(|&(action, flow)| Some((label(action)?, flow))).collect();
        let origin = |action| flat.origins.get(model.action_names.text(action)).cloned();
        let rates =
            part.rates.iter().filter_map(|&(action, rate)| origin(action).map(|own| (own.0, own.1, rate))).collect();
        Ok(Piece { throughputs, rates, ..Piece::new(self.system, copies, part, &|state| self.state(state)) })
    }

    fn state(&self, state: &State) -> State {
        self.flat.states.get(&self.model.show_term(state)).map_or(state, |own| &own.1).clone()
    }

    fn finding(&self, finding: Finding) -> Finding {
        let shown = |word: &str| {
            let term = word.trim_end_matches([',', ';', ':']);
            let known = self.flat.states.get(term).filter(|_| term.ends_with(')'));
            known.map_or(word.into(), |(at, state)| self.system.components[*at].show(state) + &word[term.len()..])
        };
        Finding {
            component: finding.component.map(|id| self.system.components[id.index()].number.into()),
            action: finding
                .action
                .and_then(|action| self.flat.labels.get(self.model.action_names.text(action)).copied()),
            state: finding.component.and(finding.state).map(|state| Box::new(self.state(&state))),
            message: finding.message.split(' ').map(shown).collect::<Vec<_>>().join(" "),
            ..finding
        }
    }
}
