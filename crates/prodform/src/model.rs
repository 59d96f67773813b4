//! A model, and the questions that it answers.

use std::fmt::Display;
use std::path::Path;

use prodform_analysis as analysis;
use prodform_model::net::Net;
use prodform_model::{Assignment, ErrorKind, Instance, ModelError};

use crate::convert::{Format, convert};
use crate::error::Error;
use crate::network::Stations;
use crate::pepa;
use crate::repair::repairs;
use crate::report::{self, Report, Reversal, StudyStep};
use crate::settings::Settings;
use crate::simulate::Simulation;
use crate::source::Source;

/// How many starting points the search for free parameters tries.
const SEARCH_STARTS: u64 = 8;

/// A checked model.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) source: Source,
    pub(crate) inner: prodform_model::Model,
}

impl Model {
    /// Reads a model from text.
    ///
    /// # Errors
    /// If the text is not a valid model.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::read(Source::new(text))
    }

    /// Reads a model from a file: the model language, or a format that is recognised by its content.
    ///
    /// # Errors
    /// If the file cannot be read, or is not a valid model.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read(Source::from_path(path)?)
    }

    /// Reads a model, with the values and measures that were added to its source.
    ///
    /// # Errors
    /// If the source is not a valid model, or sets a parameter that the model lacks.
    pub fn read(mut source: Source) -> Result<Self, Error> {
        let inner = source.read()?;
        Instance::new(&inner, &source.assignments).map_err(|error| source.locate(error))?;
        Ok(Self { source, inner })
    }

    /// Gives a parameter a value, as [`Source::set`] does.
    ///
    /// # Errors
    /// If the model has no such parameter, or the value is malformed. The model is then unchanged.
    pub fn set(&mut self, name: &str, value: impl Display) -> Result<(), Error> {
        let assignment = self.source.assignment(name, value)?;
        let parameter = self.inner.parameter(&assignment.name).map_err(|error| self.source.locate(error))?;
        let mut assignments = self.source.assignments.clone();
        assignments.retain(|earlier| earlier.name != assignment.name);
        assignments.push(assignment);
        if self.inner.family_sizes.contains(&parameter) {
            self.inner =
                prodform_formats::read(&self.source.text, &assignments).map_err(|error| self.source.locate(error))?;
        }
        self.source.assignments = assignments;
        Ok(())
    }

    /// The verdict, the product form and the measures, in numbers. If parameters lack values, it is what
    /// [`Self::derive`] gives, and names them.
    ///
    /// # Errors
    /// If a rate is negative, a move leads below zero, or the like. A model without an answer is not an error.
    pub fn solve(&self, settings: &Settings) -> Result<Report, Error> {
        if !settings.free.is_empty() {
            return self.solve_freely(settings);
        }
        let fixed = &self.source.assignments;
        let Some((study, name)) =
            self.inner.study.as_ref().map(|study| (study, self.inner.names.text(study.parameter)))
        else {
            return self.solve_with(fixed, settings);
        };
        let mut report = self.solve_with(fixed, settings)?;
        for value in study.values.iter().filter(|_| fixed.iter().all(|own| own.name != name)) {
            let source = self.source.with(Assignment { name: name.into(), value: value.clone() });
            let step = Self::read(source)?;
            let own = step.solve_with(&step.source.assignments, &settings.clone().explain(false))?;
            report.study.push(StudyStep { parameter: name.into(), value: value.to_f64(), report: own });
        }
        Ok(report)
    }

    /// The same in symbols. A parameter stays a symbol even if it has a value, unless it shapes the state space.
    ///
    /// # Errors
    /// As for [`Self::solve`], and if a parameter that shapes the state space has no value.
    pub fn derive(&self, settings: &Settings) -> Result<Report, Error> {
        self.with_instance(&self.source.assignments, |instance| self.derived(instance, settings))
    }

    /// Like [`Self::solve`], and checks the product form against the global balance equations of the joint chain.
    ///
    /// # Errors
    /// As for [`Self::solve`], and if a parameter has no value.
    pub fn verify(&self, settings: &Settings) -> Result<Report, Error> {
        self.with_instance(&self.source.assignments, |instance| {
            instance.require_values()?;
            if let Some(terms) = &instance.model.pepa {
                return pepa::solve(instance, terms, settings, true);
            }
            if let Some(net) = &instance.model.net {
                return solved_net(instance, net, settings, true);
            }
            let verify = |instance: &Instance| {
                let solution = analysis::solve(instance, settings.options())?;
                let check = report::verification(instance, &solution, settings)?;
                Ok(Report { verification: Some(check), ..report::from_solution(instance, &solution, settings) })
            };
            stations(instance, settings).map_or_else(|| verify(instance), |own| own.verify(&verify))
        })
    }

    /// Estimates the measures of [`Self::solve`] from one seeded run, with confidence intervals in
    /// [`Report::simulation`]. That proves nothing, so the verdict is always [`crate::Verdict::Undecided`].
    ///
    /// # Errors
    /// As for [`Self::verify`], and if the model does not determine its behaviour, as with `general` service.
    pub fn simulate(&self, settings: &Settings, simulation: &Simulation) -> Result<Report, Error> {
        self.with_instance(&self.source.assignments, |instance| {
            instance.require_values()?;
            let outcome = prodform_simulate::simulate(instance, &simulation.0, settings.options())?;
            Ok(report::from_simulation(instance.model, &simulation.0, outcome))
        })
    }

    /// The reversed process as the text of a model, or the reasons why it cannot be given.
    ///
    /// # Errors
    /// As for [`Self::derive`].
    pub fn reverse(&self, settings: &Settings) -> Result<Reversal, Error> {
        self.with_instance(&self.source.assignments, |instance| {
            if instance.model.net.is_some() {
                return Err(ErrorKind::Unsupported
                    .error("a net cannot be reversed")
                    .help("`derive` gives its product form"));
            }
            let reverse = |instance: &Instance| {
                Ok(Reversal::new(instance.model, analysis::reverse(instance, settings.options())?))
            };
            if let Some(terms) = &instance.model.pepa {
                return pepa::reverse(instance, terms, &reverse);
            }
            stations(instance, settings)
                .map_or_else(|| reverse(instance), |own| own.ask_processes(&own.exact_processes()?, &reverse))
        })
    }

    /// The text of the model in a format. Values given by [`Self::set`] go into the XML formats, and into PEPA
    /// that is written from another format.
    ///
    /// # Errors
    /// If the format cannot hold something in the model, which is then named.
    pub fn convert(&self, format: Format) -> Result<String, Error> {
        self.with_instance(&self.source.assignments, |instance| convert(instance, &self.source, format))
    }

    pub(crate) fn solve_with(&self, assignments: &[Assignment], settings: &Settings) -> Result<Report, Error> {
        self.with_instance(assignments, |instance| self.solved(instance, assignments, settings))
    }

    pub(crate) fn solved(
        &self,
        instance: &Instance,
        assignments: &[Assignment],
        settings: &Settings,
    ) -> Result<Report, ModelError> {
        if !instance.missing().is_empty() {
            return self.derived(instance, settings);
        }
        let explained = || {
            settings
                .explain
                .then(|| self.derived(instance, settings).map(|own| own.explanation))
                .transpose()
                .map(Option::unwrap_or_default)
        };
        if let Some(terms) = &instance.model.pepa {
            return Ok(Report { explanation: explained()?, ..pepa::solve(instance, terms, settings, false)? });
        }
        if let Some(net) = &instance.model.net {
            return Ok(Report { explanation: explained()?, ..solved_net(instance, net, settings, false)? });
        }
        let solve = |instance: &Instance| {
            Ok(report::from_solution(instance, &analysis::solve(instance, settings.options_to_solve())?, settings))
        };
        let Some(stations) = stations(instance, settings) else {
            let mut report = solve(instance)?;
            if settings.explain {
                report.explanation = report::steps(analysis::derive(instance, settings.options(), true)?.steps);
            }
            report.repairs = repairs(&self.source.text, assignments, instance, &report, settings);
            return Ok(report);
        };

        Ok(Report { explanation: explained()?, ..stations.solve(&solve)? })
    }

    fn derived(&self, instance: &Instance, settings: &Settings) -> Result<Report, ModelError> {
        if let Some(net) = &instance.model.net {
            let mut report = report::from_net_formulas(instance, net, analysis::petri::derive(instance, net)?);
            report.explanation = report
                .formulas
                .iter()
                .filter(|_| settings.explain && report.answered)
                .flat_map(report::net_steps)
                .collect();
            return Ok(report);
        }
        let derive = |instance: &Instance| {
            Ok(report::from_derivation(instance, analysis::derive(instance, settings.options(), settings.explain)?))
        };
        if let Some(terms) = &instance.model.pepa {
            return pepa::derive(instance, terms, &derive);
        }
        if let Some(stations) = stations(instance, settings) {
            return stations.derive(&derive);
        }
        let mut report = derive(instance)?;
        report.repairs = repairs(&self.source.text, &self.source.assignments, instance, &report, settings);
        Ok(report)
    }

    fn solve_freely(&self, settings: &Settings) -> Result<Report, Error> {
        let fixed = &self.source.assignments;
        let mut names =
            prodform_formats::read_names(&settings.free.join(",")).map_err(|error| self.source.locate(error))?;
        let mut seen = std::collections::BTreeSet::new();
        names.retain(|name| seen.insert(name.clone()));
        let trial: Vec<_> = names.iter().map(|name| Assignment { name: name.clone(), value: 1.into() }).collect();
        self.with_instance(&[&fixed[..], &trial].concat(), |instance| {
            names.iter().try_for_each(|name| instance.model.require_continuous(name))?;
            if instance.model.components.is_empty() {
                let error = ErrorKind::Unsupported.error("free parameters are sought only in models of processes");
                return Err(error.help("`prodform convert --to processes` writes stations and PEPA that way"));
            }
            instance.require_values()
        })?;
        let found = analysis::find_values(&self.inner, fixed, &names, SEARCH_STARTS, settings.options());
        let mut report = self.solve_with(&[&fixed[..], found.as_deref().unwrap_or_default()].concat(), settings)?;
        report.note_search(&self.inner, &names, found);
        Ok(report)
    }

    pub(crate) fn with_instance<T>(
        &self,
        assignments: &[Assignment],
        work: impl FnOnce(&Instance) -> Result<T, ModelError>,
    ) -> Result<T, Error> {
        Instance::new(&self.inner, assignments)
            .and_then(|instance| work(&instance))
            .map_err(|error| self.source.locate(error))
    }
}

pub(crate) fn stations<'a>(instance: &'a Instance<'a>, settings: &'a Settings) -> Option<Stations<'a>> {
    instance.model.network.as_ref().map(|network| Stations { instance, network, settings })
}

fn solved_net(instance: &Instance, net: &Net, settings: &Settings, verifies: bool) -> Result<Report, ModelError> {
    let solution = analysis::petri::solve(instance, net, settings.options(), verifies)?;
    Ok(report::from_net(instance, net, solution, settings, verifies))
}
