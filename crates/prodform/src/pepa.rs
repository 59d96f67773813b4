//! The questions, for a PEPA model. Those in symbols are put to its translation into processes.

use prodform_analysis::{Finding, Kind, Verdict};
use prodform_model::pepa::Pepa;
use prodform_model::{ErrorKind, Instance, ModelError};
use prodform_pepa::{Flat, System, flatten};

use crate::network::Question;
use crate::report::{self, Report, Reversal};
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
    let flat = flatten(instance, &System::new(instance, pepa)?.0)?.map_err(unnumbered);
    Ok(flat.map(|flat| flat.noting_sizes(instance, pepa)))
}

fn as_comments(flat: &Flat) -> String {
    flat.caveats.iter().map(|own| format!("# Written for these values: {own}.\n")).collect()
}

pub fn reverse(instance: &Instance, pepa: &Pepa, reverse: Question<Reversal>) -> Result<Reversal, ModelError> {
    let flat = match flat(instance, pepa)? {
        Ok(flat) => flat,
        Err(findings) => return Ok(Reversal::new(instance.model, Err(findings))),
    };
    let reversal = flat.ask(reverse)?;
    Ok(Reversal { model: reversal.model.map(|text| as_comments(&flat) + &text), ..reversal })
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
    let measures = instance.model.measures.iter().map(|own| {
        format!("# Left out: the measure `{}`, which is in PEPA's terms.\n", instance.model.names.text(own.name))
    });
    Ok(as_comments(&flat) + &measures.collect::<String>() + flat.text.trim_start())
}
