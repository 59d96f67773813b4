//! The value of a parameter at which a model saturates, or a measure meets a target.

use std::fmt;

use prodform_algebra::Rational;
use prodform_analysis::rounded;
use prodform_model::Assignment;
use serde::Serialize;

use super::digits_to_tell_apart;
use crate::error::{Error, ErrorKind};
use crate::{Model, Settings, Verdict};

/// The relative width at which bisection stops.
const PRECISION: f64 = 1e-12;
/// A measure this near to its target, relatively, cannot be told from it.
const ROUNDING: f64 = 1e-13;
/// How many points are tried in a given range, or on either side of the parameter's value.
const PROBES: i32 = 32;
/// How far a whole number is sought.
const MAX_COUNT: f64 = 10_000.0;

/// What [`Model::find`] looks for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Goal {
    /// The edge between stable and unstable.
    Saturation,
    /// A measure, named as in [`crate::Report::scalars`], and the value that it should have.
    Target(String, f64),
}

/// The result of [`Model::find`]. Its fields are the keys of its JSON form, and `Display` gives a sentence.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Threshold {
    /// The version of the JSON layout: 1.
    pub format: u32,
    /// The name of the parameter.
    pub parameter: String,
    /// The value found. Of two whole numbers, it is the one that is unstable, or whose measure is at least the target.
    pub value: Option<f64>,
    /// Two values that were solved and lie on different sides.
    pub between: Option<[f64; 2]>,
    /// The outcome in words.
    pub message: String,
}

#[derive(Clone)]
struct Point {
    at: f64,
    /// Whether it is unstable, or its measure is at least the target. `None` if that is not known.
    is_beyond: Option<bool>,
    measure: f64,
    /// How approximate the measure is.
    caveat: Option<String>,
    /// The component that is unstable.
    overloaded: Option<String>,
}

impl Point {
    fn aside(&self) -> String {
        self.caveat.as_ref().map_or(String::new(), |own| format!(" ({own})"))
    }
}

struct Search<'a> {
    model: &'a Model,
    settings: Settings,
    parameter: String,
    goal: &'a Goal,
    is_discrete: bool,
}

impl Model {
    /// Searches within a range from its start, or else outwards from the parameter's value, and gives the first
    /// crossing that it meets. Two crossings that lie close together can be missed.
    ///
    /// # Errors
    /// If there is no such parameter or measure, the range is empty, or the model is invalid wherever it is tried.
    pub fn find(
        &self,
        parameter: &str,
        goal: &Goal,
        range: Option<[f64; 2]>,
        settings: &Settings,
    ) -> Result<Threshold, Error> {
        let parameter = self.known_parameter(parameter)?;
        let is_finite = range.is_none_or(|[low, high]| low < high && (high - low).is_finite());
        if !is_finite || matches!(goal, Goal::Target(_, target) if !target.is_finite()) {
            return Err(Error::new(
                ErrorKind::Value,
                "a target must be a number, and a range must go from low to high",
            ));
        }
        let start = self.parameters()[&parameter].filter(|&value| value != 0.0).unwrap_or(1.0);
        // The product-form approximation shows nothing about stability.
        let approximate = settings.approximate && (matches!(goal, Goal::Target(..)) || self.inner.network.is_some());
        let search = Search {
            model: self,
            settings: settings.for_study().approximate(approximate),
            is_discrete: self.is_discrete(&parameter),
            parameter,
            goal,
        };
        let outwards = |sign: f64| {
            Vec::from_iter(
                (0..=PROBES)
                    .map(|step| start * (sign * (0.1 * f64::from(step) + 0.017 * f64::from(step * step))).exp()),
            )
        };
        let paths = match range {
            Some([low, high]) => {
                vec![(0..=PROBES).map(|step| low + (high - low) * f64::from(step) / f64::from(PROBES)).collect()]
            }
            None => [outwards(1.0), outwards(-1.0)]
                .into_iter()
                .map(|path| {
                    path.into_iter().filter(|at| !search.is_discrete || at.abs() <= MAX_COUNT.max(start)).collect()
                })
                .collect(),
        };
        search.run(&paths)
    }
}

impl Search<'_> {
    fn run(&self, paths: &[Vec<f64>]) -> Result<Threshold, Error> {
        let (mut last, mut tried, mut first_error, mut is_valid) =
            (vec![None::<Point>; paths.len()], Vec::new(), None, false);
        let mut start = None;
        for (path, at) in (0..=PROBES as usize)
            .flat_map(|step| paths.iter().enumerate().filter_map(move |(path, own)| Some((path, *own.get(step)?))))
        {
            let at = if self.is_discrete { at.round() } else { at };
            if last[path].as_ref().is_some_and(|own| own.at == at) {
                continue;
            }
            let (point, error) = self.point(at)?;
            is_valid |= error.is_none();
            first_error = first_error.or(error);
            start.get_or_insert_with(|| point.clone());
            tried.push((at, point.is_beyond.is_some()));
            if let Some(ends) =
                last[path].replace(point.clone()).map_or(Ok(None), |before| self.narrow(before, point))?
            {
                return self.found(ends);
            }
        }
        first_error.filter(|_| !is_valid).map_or(Ok(()), Err)?;
        // A target that is met at an end of the range is not crossed within it.
        let end = if let [only] = &last[..] { only.clone() } else { None };
        if let Some(point) = start.into_iter().chain(end).find(|own| self.is_on_target(own)) {
            return self.touched(&point);
        }
        let [low, high] =
            [f64::min, f64::max].map(|pick| rounded(tried.iter().map(|own| own.0).reduce(pick).unwrap_or(0.0), 3));
        let what =
            if let Goal::Target(name, target) = self.goal { format!("{name} = {target}") } else { "saturation".into() };
        let open = tried.iter().filter(|own| !own.1).count();
        let message = format!(
            "{what} was not found for {} from {low} to {high}; {open} of the {} values tried gave no answer",
            self.parameter,
            tried.len()
        );
        Ok(self.threshold(None, None, message))
    }

    fn threshold(&self, value: Option<f64>, between: Option<[f64; 2]>, message: String) -> Threshold {
        Threshold { format: 1, parameter: self.parameter.clone(), value, between, message }
    }

    /// With the error, if the model is invalid there.
    fn point(&self, at: f64) -> Result<(Point, Option<Error>), Error> {
        let unknown = Point { at, is_beyond: None, measure: f64::NAN, caveat: None, overloaded: None };
        let value = Rational::simplest_near(at, 1e-15).unwrap_or(Rational::ZERO);
        let report = match self.model.solve_at([Assignment { name: self.parameter.clone(), value }], &self.settings) {
            Ok(report) => report,
            Err(error) => return Ok((unknown, Some(error))),
        };
        let point = match self.goal {
            Goal::Saturation => {
                let is_unstable = report.findings.iter().find(|own| own.kind == "unstable");
                Point {
                    is_beyond: ((report.answered && report.verdict != Verdict::Undecided) || is_unstable.is_some())
                        .then_some(!report.answered),
                    overloaded: is_unstable.and_then(|own| own.component.clone()),
                    ..unknown
                }
            }
            Goal::Target(name, target) => {
                let measure = report.scalar(name)?;
                Point {
                    is_beyond: measure.map(|own| own >= *target),
                    measure: measure.unwrap_or(f64::NAN),
                    caveat: report.caveat(),
                    ..unknown
                }
            }
        };
        Ok((point, None))
    }

    /// Two near points on different sides. Where one end has no answer, a crossing may still lie just before it.
    fn narrow(&self, mut a: Point, mut b: Point) -> Result<Option<[Point; 2]>, Error> {
        let least_width = PRECISION * PRECISION * (a.at - b.at).abs();
        if a.is_beyond.is_none() {
            std::mem::swap(&mut a, &mut b);
        }
        // The nearest point past `a` that is known to be on the other side.
        let mut other = Some(b.clone()).filter(|own| own.is_beyond.is_some());
        while a.is_beyond != b.is_beyond && (a.at - b.at).abs() > (PRECISION * a.at.abs()).max(least_width) {
            let middle = if self.is_discrete { ((a.at + b.at) / 2.0).floor() } else { (a.at + b.at) / 2.0 };
            if middle == a.at || middle == b.at {
                break;
            }
            match self.point(middle)?.0 {
                own if own.is_beyond == a.is_beyond => a = own,
                own => (other, b) = (own.is_beyond.map(|_| own.clone()).or(other), own),
            }
        }
        let Some(mut other) = other.filter(|own| own.is_beyond != a.is_beyond) else { return Ok(None) };
        // A stretch without answers lies between, so its far edge is sought too.
        let rounds = if b.is_beyond.is_none() && !self.is_discrete { 50 } else { 0 };
        for _ in 0..rounds {
            match self.point((b.at + other.at) / 2.0)?.0 {
                own if own.is_beyond == other.is_beyond => other = own,
                own => b = own,
            }
        }
        Ok(Some(if a.is_beyond == Some(true) { [other, a] } else { [a, other] }))
    }

    fn is_on_target(&self, point: &Point) -> bool {
        matches!(self.goal, Goal::Target(_, target) if (point.measure - target).abs() <= ROUNDING * target.abs())
    }

    /// Whether the measure is on its target a little way off too, so that rounding alone would place a crossing.
    fn is_flat(&self, point: &Point, direction: f64) -> Result<bool, Error> {
        let step = if self.is_discrete { 1.0 } else { 1e-3 * point.at.abs() };
        Ok(step > 0.0
            && self.is_on_target(point)
            && self.is_on_target(&self.point(point.at + step.copysign(direction))?.0))
    }

    /// For a point that is on the target, where no crossing can be placed.
    fn touched(&self, point: &Point) -> Result<Threshold, Error> {
        let (name, at) = (&self.parameter, rounded(point.at, 9));
        let is_flat = self.is_flat(point, 1.0)? || self.is_flat(point, -1.0)?;
        let message = match self.goal {
            Goal::Target(measure, target) if is_flat => format!(
                "{measure} cannot be told from {target} around {name} = {at}: it is constant there, or only tends to it"
            ),
            Goal::Target(measure, target) => format!("{measure} = {target} at {name} = {at}"),
            Goal::Saturation => String::new(),
        };
        Ok(self.threshold((!is_flat).then_some(point.at), None, message + &point.aside()))
    }

    fn found(&self, [within, beyond]: [Point; 2]) -> Result<Threshold, Error> {
        if self.is_flat(&within, within.at - beyond.at)? {
            return self.touched(&within);
        }
        let (name, width, middle) = (&self.parameter, (within.at - beyond.at).abs(), (within.at + beyond.at) / 2.0);
        let is_sharp = !self.is_discrete && width <= 1e-6 * middle.abs().max(1e-9);
        let value = if self.is_discrete {
            beyond.at
        } else {
            rounded(middle, (middle.abs() / width).log10().clamp(2.0, 12.0) as usize).parse().unwrap_or(middle)
        };
        let [from, to] = [&within, &beyond].map(|own| rounded(own.at, 9));
        let subject = beyond.overloaded.as_deref().unwrap_or("the model");
        let message = match self.goal {
            Goal::Saturation if is_sharp => {
                let side = if within.at < beyond.at { "below" } else { "above" };
                format!("{subject} saturates at {name} = {value}, and is stable just {side} it")
            }
            Goal::Saturation => format!("{subject} is stable at {name} = {from}, and unstable at {name} = {to}"),
            Goal::Target(measure, target) => {
                let is_met = is_sharp
                    && beyond.measure - within.measure <= if *target == 0.0 { 1e-6 } else { 1e-3 * target.abs() };
                let digits = digits_to_tell_apart(vec![within.measure, beyond.measure]);
                let [below, above] = [&within, &beyond].map(|own| rounded(own.measure, digits));
                let outcome = if is_met {
                    format!("{measure} = {target} at {name} = {value}")
                } else if is_sharp {
                    format!("{measure} jumps between {below} and {above} at {name} = {value}")
                } else {
                    format!("{measure} goes from {below} at {name} = {from} to {above} at {name} = {to}")
                };
                outcome + &beyond.aside()
            }
        };
        let between = Some([within.at.min(beyond.at), within.at.max(beyond.at)]);
        Ok(self.threshold((is_sharp || self.is_discrete).then_some(value), between, message))
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}", self.message)
    }
}
