//! How a measure changes with each parameter, by differences.

use std::fmt;

use prodform_algebra::Rational;
use prodform_analysis::map_all;
use prodform_model::Assignment;
use serde::Serialize;

use crate::error::{Error, ErrorKind};
use crate::render::{number, optional, table};
use crate::report::Map;
use crate::{Model, Settings};

const MAX_PARAMETERS: usize = 2_000;
/// The steps tried, as powers of ten relative to the parameter. Small ones are for a model near saturation.
const STEPS: [i16; 4] = [-3, -5, -7, -9];

/// The result of [`Model::sensitivity`]. Its fields are the keys of its JSON form, and `Display` gives a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sensitivities {
    /// The version of the JSON layout: 1.
    pub format: u32,
    /// The name of the measure.
    pub measure: String,
    /// Its value, if the model has an answer.
    pub value: Option<f64>,
    /// Why it has none, or how approximate it is.
    pub note: Option<String>,
    /// For each parameter, the most influential first.
    pub parameters: Map<Sensitivity>,
}

/// The effect of one parameter, with those defined in terms of it following along.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The parameter's value.
    pub value: f64,
    /// The derivative of the measure. For a whole number such as a capacity, the change when it grows by one.
    pub derivative: Option<f64>,
    /// The percentage by which the measure changes for one per cent of the parameter.
    pub elasticity: Option<f64>,
    /// An estimate of the absolute error of the derivative. It is large at a kink.
    pub error: Option<f64>,
    /// Why there is no derivative, or what kind it is.
    pub note: Option<String>,
}

impl Model {
    /// The sensitivity of a measure, named as in [`crate::Report::scalars`], to each parameter.
    ///
    /// # Errors
    /// As for [`Self::solve`], and if there is no such measure or a parameter has no value.
    pub fn sensitivity(&self, measure: &str, settings: &Settings) -> Result<Sensitivities, Error> {
        let (settings, parameters) = (settings.for_study(), self.parameters());
        if parameters.len() > MAX_PARAMETERS {
            return Err(Error::new(
                ErrorKind::Limit,
                format!("sensitivities are found for at most {MAX_PARAMETERS} parameters"),
            ));
        }
        let report = self.solve_at([], &settings)?;
        let value = report.scalar(measure)?;
        let noise = report.accuracy.as_ref().filter(|own| !own.approximate).map_or(0.0, |own| own.measures);
        let exact_values = self.with_instance(&self.source.assignments, |instance| {
            Ok(Vec::from_iter(
                parameters
                    .iter()
                    .filter_map(|(name, _)| Some((name, instance.value(self.inner.names.find(name)?)?.clone()))),
            ))
        })?;
        let probes = exact_values.into_iter().filter_map(|(parameter, centre)| {
            Some(Probe {
                model: self,
                settings: &settings,
                measure,
                parameter,
                centre,
                value: value.filter(|own| own.is_finite())?,
                noise: noise.max(1e-15),
            })
        });
        let mut found = map_all(Vec::from_iter(probes), true, |probe| (probe.parameter, probe.sensitivity()));
        // Such an error is that of the differences alone, and says nothing of the true derivative.
        if report.accuracy.as_ref().is_some_and(|own| own.approximate) {
            for (_, own) in found.iter_mut().filter(|(_, own)| own.derivative.is_some()) {
                own.note = Some(own.note.take().map_or(String::new(), |note| note + ", ") + "of the approximation");
            }
        }
        let influence = |own: &Sensitivity| own.elasticity.map_or(-1.0, f64::abs);
        found.sort_by(|a, b| influence(&b.1).total_cmp(&influence(&a.1)));
        Ok(Sensitivities {
            format: 1,
            measure: measure.into(),
            value,
            note: report.caveat(),
            parameters: Map::new(found),
        })
    }
}

struct Probe<'a> {
    model: &'a Model,
    settings: &'a Settings,
    measure: &'a str,
    parameter: &'a str,
    centre: Rational,
    value: f64,
    /// The relative error of a value.
    noise: f64,
}

impl Probe<'_> {
    /// How much the measure changes, or why it has no value there.
    fn change(&self, shift: &Rational) -> Result<f64, String> {
        let at = Assignment { name: self.parameter.into(), value: &self.centre + shift };
        // A step must not pass for a product form merely because it is within the tolerance.
        let settings = Settings {
            tolerance: self.settings.tolerance.min(1e-3 * shift.to_f64().abs() / self.scale().to_f64()).max(self.noise),
            ..self.settings.clone()
        };
        let report = self.model.solve_at([at], &settings).map_err(|error| error.message().to_owned())?;
        let value = report.scalar(self.measure).ok().flatten().filter(|own| own.is_finite());
        value
            .map(|own| own - self.value)
            .ok_or_else(|| report.findings.first().map_or("the measure has no value".into(), |own| own.message.clone()))
    }

    fn scale(&self) -> Rational {
        if self.centre.is_zero() { Rational::ONE } else { self.centre.abs() }
    }

    /// The derivative, its error, and whether it is from one side only.
    fn estimate(&self, exponent: i16) -> Result<(f64, f64, bool), String> {
        let step = &self.scale() * &Rational::decimal(1, exponent);
        let side = |sign: i64| {
            let [near, middle, far] = [1, 2, 3].map(|multiple| self.change(&(&step * &(sign * multiple).into())));
            let (near, middle, width) = (near?, middle?, sign as f64 * step.to_f64());
            let (second_order, third_order) =
                ((4.0 * near - middle) / (2.0 * width), (18.0 * near - 9.0 * middle + 2.0 * far?) / (6.0 * width));
            Ok::<_, String>((third_order, (third_order - second_order).abs()))
        };
        let rounding = 7.0 * self.noise * self.value.abs() / step.to_f64();
        match (side(1), side(-1)) {
            (Ok((up, _)), Ok((down, _))) => Ok(((up + down) / 2.0, (up - down).abs() / 2.0 + rounding, false)),
            (Ok((only, error)), _) | (_, Ok((only, error))) => Ok((only, error + rounding, true)),
            (Err(why), _) => Err(why),
        }
    }

    fn derivative(&self) -> Result<(f64, f64, Option<&'static str>), String> {
        if self.model.is_discrete(self.parameter) {
            return Ok((
                self.change(&Rational::ONE)?,
                2.0 * self.noise * self.value.abs(),
                Some("the change when it grows by 1"),
            ));
        }
        let mut best = self.estimate(STEPS[0]);
        for exponent in &STEPS[1..] {
            if best.as_ref().is_ok_and(|own| own.1 <= 1e-7 * own.0.abs() || own.0 == 0.0) {
                break;
            }
            best = match (best, self.estimate(*exponent)) {
                (Ok(old), Ok(new)) if new.1 < old.1 / 2.0 => Ok(new),
                (Err(_), Ok(new)) if new.1 < new.0.abs() => Ok(new),
                (old, _) => old,
            };
        }
        best.map(|(derivative, error, is_one_sided)| (derivative, error, is_one_sided.then_some("from one side only")))
    }

    fn sensitivity(&self) -> Sensitivity {
        let value = self.centre.to_f64();
        match self.derivative() {
            Ok((derivative, error, note)) => {
                // What cannot be told from rounding is shown as zero, within its error.
                let (derivative, error) =
                    if derivative.abs() <= error { (0.0, error + derivative.abs()) } else { (derivative, error) };
                let elasticity = (self.value != 0.0).then(|| derivative * value / self.value + 0.0);
                Sensitivity {
                    value,
                    derivative: Some(derivative),
                    elasticity,
                    error: Some(error),
                    note: note.map(String::from),
                }
            }
            Err(why) => Sensitivity { value, note: Some(format!("no answer nearby: {why}")), ..Sensitivity::default() },
        }
    }
}

impl fmt::Display for Sensitivities {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let note = self.note.as_ref().map_or(String::new(), |note| format!(" ({note})"));
        let Some(value) = self.value else { return writeln!(out, "{} has no value{note}", self.measure) };
        writeln!(out, "{} = {}{note}\n", self.measure, number(value))?;
        let heading = ["parameter", "value", "derivative", "elasticity", "error", "note"].map(String::from).to_vec();
        let row = |(name, own): (&str, &Sensitivity)| {
            let error = own.error.map_or(String::new(), |error| format!("{error:.0e}"));
            vec![
                name.into(),
                number(own.value),
                optional(own.derivative),
                optional(own.elasticity),
                error,
                own.note.clone().unwrap_or_default(),
            ]
        };
        table(out, &std::iter::once(heading).chain(self.parameters.iter().map(row)).collect::<Vec<_>>())
    }
}
