//! A model, and the questions that it answers.

use std::fmt::Display;
use std::path::Path;

use prodform_model::{Instance, ModelError};

use crate::error::Error;
use crate::report::{self, Report};
use crate::settings::Settings;
use crate::source::Source;

/// A checked model.
#[derive(Clone, Debug)]
pub struct Model {
    source: Source,
    inner: prodform_model::Model,
}

impl Model {
    /// Reads a model from text.
    ///
    /// # Errors
    /// If the text is not a valid model.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::read(Source::new(text))
    }

    /// Reads a model from a file.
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
    pub fn read(source: Source) -> Result<Self, Error> {
        let inner = prodform_formats::read(&source.text, &source.assignments).map_err(|error| source.locate(error))?;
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

    /// The verdict, the product form and the measures, in numbers.
    ///
    /// # Errors
    /// If a rate is negative, a move leads below zero, or the like. A model without an answer is not an error.
    pub fn solve(&self, settings: &Settings) -> Result<Report, Error> {
        self.with_instance(|instance| {
            let solution = prodform_analysis::solve(instance, settings.options())?;
            Ok(report::from_solution(instance, &solution, settings))
        })
    }

    /// Like [`Self::solve`], and checks the product form against the global balance equations of the joint chain.
    ///
    /// # Errors
    /// As for [`Self::solve`], and if a parameter has no value.
    pub fn verify(&self, settings: &Settings) -> Result<Report, Error> {
        self.with_instance(|instance| {
            instance.require_values()?;
            let solution = prodform_analysis::solve(instance, settings.options())?;
            let mut report = report::from_solution(instance, &solution, settings);
            report.verification = Some(report::verification(instance, &solution, settings)?);
            Ok(report)
        })
    }

    fn with_instance<T>(&self, work: impl FnOnce(&Instance) -> Result<T, ModelError>) -> Result<T, Error> {
        Instance::new(&self.inner, &self.source.assignments)
            .and_then(|instance| work(&instance))
            .map_err(|e| self.source.locate(e))
    }
}
