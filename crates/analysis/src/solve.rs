//! Picks the method for each part of a model: the theorems first, and the joint chain where they do not reach.

use prodform_model::{Algebra, Instance, ModelError};

use crate::approximate::{approximate, note_residual};
use crate::component::Builder;
use crate::finding::{Kind, Verdict};
use crate::joint;
use crate::part::{Layout, map_all};
use crate::rcat::solve::Outcome;
use crate::rcat::system::Setting;
use crate::solution::{Basis, Options, PartSolution, Solution};

/// Every parameter of the instance must have a value.
pub fn solve(instance: &Instance, options: Options) -> Result<Solution, ModelError> {
    let algebra = Algebra::numeric(instance);
    let (builder, layout) = (Builder::new(&algebra, options.max_states), Layout::new(instance.model));
    let solve_part = |part| {
        let setting = Setting { builder: &builder, layout: &layout, part };
        let mut outcome = crate::rcat::solve::solve(setting, options);
        if let (Outcome::Failed(failure), true) = (&mut outcome, options.approximate) {
            match approximate(setting, options)? {
                Ok(solution) => return Ok(solution),
                Err(why) => failure.findings.push(why),
            }
        }
        match outcome {
            Outcome::Final(solution) => Ok(solution),
            Outcome::Unnormalised(solution) if !options.use_chain => Ok(solution),
            Outcome::Failed(failure) if !options.use_chain => {
                Ok(PartSolution::without_answer(Verdict::Undecided, Basis::Nothing, failure.findings))
            }
            Outcome::Unnormalised(solution) => joint::normalise(setting, solution, options),
            Outcome::Failed(failure) => joint::solve(setting, failure, options),
        }
    };
    let mut parts: Vec<PartSolution> =
        map_all(&layout.parts, layout.parts.len() > 100, solve_part).into_iter().collect::<Result<_, _>>()?;
    let mut verdict = parts.iter().map(|part| part.verdict).max().unwrap_or(Verdict::Undecided);
    if parts.iter().all(|part| part.answer.as_ref().is_some_and(|answer| answer.at_rest)) {
        verdict = Verdict::NoEquilibrium;
        declare_deadlock(&mut parts);
    }
    if verdict == Verdict::NoEquilibrium {
        parts.iter_mut().for_each(|part| (part.answer, part.factors, part.rates) = (None, Vec::new(), Vec::new()));
    }
    let mut solution = Solution { verdict, layout, parts };
    note_residual(instance, &mut solution, options);
    Ok(solution)
}

fn declare_deadlock(parts: &mut [PartSolution]) {
    if parts.iter().flat_map(|part| &part.findings).all(|finding| finding.kind != Kind::Deadlock) {
        parts[0]
            .findings
            .push(Kind::Deadlock.because("the model comes to rest in a state where no action is possible"));
    }
}
