//! The questions, for a PEPA model. Those in symbols are put to its translation into processes.

use prodform_analysis::{Finding, Kind, Verdict};
use prodform_model::pepa::Pepa;
use prodform_model::{ErrorKind, Instance, ModelError};
use prodform_pepa::{Flat, System, flatten};

use crate::network::Question;
use crate::report::{self, Report};
use crate::settings::Settings;

pub fn solve(instance: &Instance, pepa: &Pepa, settings: &Settings, verifies: bool) -> Result<Report, ModelError> {
    let solved = prodform_pepa::solve(instance, pepa, settings.options_to_solve(), settings.lumping.into())?;
    let verification = verifies.then(|| report::pepa_verification(instance, &solved, settings)).transpose()?;
    Ok(Report { verification, ..report::from_pepa(instance, &solved, settings) })
}

/// The findings name their components in their messages alone.
fn flat(instance: &Instance, pepa: &Pepa) -> Result<Result<Flat, Vec<Finding>>, ModelError> {
    let unnumbered =
        |findings: Vec<Finding>| findings.into_iter().map(|own| Finding { component: None, ..own }).collect();
    Ok(flatten(instance, &System::new(instance, pepa)?.0)?.map_err(unnumbered))
}

/// The answer for the model as processes, or why it cannot be written that way.
pub fn as_processes<T>(
    instance: &Instance,
    pepa: &Pepa,
    question: Question<T>,
) -> Result<Result<T, Vec<Finding>>, ModelError> {
    flat(instance, pepa)?.map_or_else(|findings| Ok(Err(findings)), |flat| flat.ask(question).map(Ok))
}

pub fn derive(instance: &Instance, pepa: &Pepa, derive: Question<Report>) -> Result<Report, ModelError> {
    let flat = match flat(instance, pepa)? {
        Ok(flat) => flat,
        Err(findings) => {
            return Ok(Report {
                method: "no theorem applies".into(),
                ..Report::new(instance.model, Verdict::Undecided, &findings)
            });
        }
    };
    let mut report = flat.ask(derive)?;
    let caveats = flat
        .caveats
        .iter()
        .map(|own| Kind::NoClosedForm.because(format!("the formulas hold only as long as this does: {own}")));
    report.findings.extend(Report::new(instance.model, Verdict::Undecided, &Vec::from_iter(caveats)).findings);
    Ok(report)
}

pub fn flat_text(instance: &Instance, pepa: &Pepa) -> Result<String, ModelError> {
    let refusal = |findings: Vec<Finding>| {
        ErrorKind::Unsupported.error(format!(
            "the model language cannot hold this model: {}",
            findings.first().map_or("", |own| &own.message)
        ))
    };
    let flat = flat(instance, pepa)?.map_err(refusal)?;
    Ok(flat.caveats.iter().map(|own| format!("# Written for these values: {own}.\n")).collect::<String>()
        + flat.text.trim_start())
}
