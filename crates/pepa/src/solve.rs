//! Picks the method for each independent part: the theorems first, then the chain, lumped if it is large.

use prodform_analysis::{Finding, Kind, Options, Verdict, from_fate};
use prodform_chain::{Obstacle, Space};
use prodform_model::pepa::Pepa;
use prodform_model::{Instance, ModelError, State};

use crate::lumping::{Lumping, measured};
use crate::piece::Piece;
use crate::semantics::Semantics;
use crate::sizes::{Size, Sizes};
use crate::system::System;
use crate::theorems::by_theorem;

/// Up to this size, telling every state apart is worth more than the time that minimising saves.
const DETAILED_STATES: usize = 100_000;
/// Where the theorems have answered, the chain is counted only if that is quick.
const QUICK_STATES: usize = 20_000;

pub struct Solved {
    pub verdict: Verdict,
    /// Components go by their numbers in the whole model.
    pub findings: Vec<Finding>,
    pub pieces: Vec<Piece>,
    /// Present if the model has an array or equivalent states.
    pub sizes: Option<Sizes>,
}

pub fn solve(instance: &Instance, pepa: &Pepa, options: Options, lumping: Lumping) -> Result<Solved, ModelError> {
    let (model, (whole, mut findings)) = (instance.model, System::new(instance, pepa)?);
    let (measured, mut pieces, mut all_sizes) = (measured(model), Vec::new(), Vec::new());
    let parts: Vec<_> = whole
        .split(model)
        .into_iter()
        .map(|part| part.one_copy(model))
        .map(|(part, copies)| (part.minimised(model, &measured), part, copies))
        .collect();
    let is_lumpable =
        parts.iter().any(|(minimised, part, _)| minimised.is_some() || part.components.iter().any(|own| own.is_array));
    for (minimised, part, copies) in parts {
        let solver = Solver { instance, options, copies, counts_states: is_lumpable };
        let (mut piece, sizes) = solver.solve(&part, minimised.as_ref(), lumping)?;
        findings.append(&mut piece.solution.findings);
        if let Some(array) =
            piece.system.components.iter().find(|own| own.copies > 1 && piece.solution.verdict == Verdict::ProductForm)
        {
            let message = format!(
                "an array such as {} has one factor as a whole: its copies need not be independent of each other",
                array.name
            );
            findings.push(Kind::Lumped.about(array.number.into(), message));
        }
        all_sizes.push(sizes);
        pieces.push(piece);
    }
    let is_at_rest = pieces.iter().all(|own| own.solution.answer.as_ref().is_some_and(|answer| answer.at_rest));
    let verdict = if is_at_rest {
        Verdict::NoEquilibrium
    } else {
        pieces.iter().map(|own| own.solution.verdict).max().unwrap_or_default()
    };
    Ok(Solved { verdict, findings, pieces, sizes: all_sizes.into_iter().reduce(Sizes::times).filter(|_| is_lumpable) })
}

struct Solver<'a> {
    instance: &'a Instance<'a>,
    options: Options,
    copies: u32,
    counts_states: bool,
}

/// The reachable states of a system with the dynamics that found them, or why they cannot be listed.
type Explored<'a> = Result<(Semantics<'a>, Space), Obstacle>;

impl<'a> Solver<'a> {
    fn solve(
        &self,
        full: &'a System,
        minimised: Option<&'a System>,
        lumping: Lumping,
    ) -> Result<(Piece, Sizes), ModelError> {
        if let (Some(minimised), Lumping::Always) = (minimised, lumping) {
            return self.merged(full, minimised, self.count(full, DETAILED_STATES)?);
        }
        let (piece, before, limit) = match by_theorem(self.instance, full, self.copies, self.options)? {
            Ok(piece) => (piece, self.count(full, QUICK_STATES)?, QUICK_STATES),
            Err(findings) => {
                let fallback = minimised.filter(|_| lumping == Lumping::Auto);
                let limit = fallback.map_or(usize::MAX, |_| DETAILED_STATES);
                let explored = self.explore(full, limit)?;
                if let (Some(minimised), Err(_)) = (fallback, &explored) {
                    return self.merged(full, minimised, None);
                }
                let size = self.size(full, &explored);
                (self.by_chain(full, explored, findings)?, size, limit)
            }
        };
        let after = minimised.map_or(Ok(before), |own| self.count(own, limit))?;
        Ok((piece, Sizes::new(before, after)))
    }

    /// Solves the `minimised` system in place of the `full` one, whose size is `before`.
    fn merged(&self, full: &System, minimised: &'a System, before: Option<Size>) -> Result<(Piece, Sizes), ModelError> {
        let outcome = by_theorem(self.instance, minimised, self.copies, self.options)?;
        let explored = self.explore(minimised, usize::MAX)?;
        let after = self.size(minimised, &explored);
        let mut piece = outcome.or_else(|findings| self.by_chain(minimised, explored, findings))?;
        piece.is_minimised = true;
        let pairs = minimised.components.iter().zip(&full.components);
        let merged = pairs.filter(|(new, old)| new.states.len() < old.states.len());
        let names = merged.take(12).map(|(new, _)| &*new.name).collect::<Vec<_>>().join(", ");
        let message = format!(
            "equivalent states of {names} are merged: the throughputs are exact, but the verdict and the marginals \
             are about the merged states; `--lump never` keeps them apart"
        );
        piece.solution.findings.insert(0, Kind::Lumped.because(message));
        Ok((piece, Sizes::new(before, after)))
    }

    fn explore(&self, system: &'a System, limit: usize) -> Result<Explored<'a>, ModelError> {
        let mut semantics = Semantics::new(self.instance, system);
        match Space::explore(&mut semantics, limit.min(self.options.max_states)) {
            Err(Obstacle::Model(error)) => Err(error),
            outcome => Ok(outcome.map(|space| (semantics, space))),
        }
    }

    fn size(&self, system: &System, explored: &Explored) -> Option<Size> {
        let (semantics, space) = explored.as_ref().ok().filter(|_| self.counts_states)?;
        Some(Size::of(system, semantics, space, self.copies))
    }

    /// The size of a system whose chain is not needed otherwise.
    fn count(&self, system: &'a System, limit: usize) -> Result<Option<Size>, ModelError> {
        Ok(if self.counts_states { self.size(system, &self.explore(system, limit)?) } else { None })
    }

    fn by_chain(&self, system: &System, explored: Explored, findings: Vec<Finding>) -> Result<Piece, ModelError> {
        let fate = explored.and_then(|(semantics, space)| space.solve(&semantics, None));
        let solution = from_fate(self.instance.model, fate, findings, self.options, &|states| system.show(states))?;
        let throughputs = solution.answer.iter().flat_map(|own| own.throughputs.clone()).collect();
        Ok(Piece { throughputs, ..Piece::new(system, self.copies, solution, &State::clone) })
    }
}
