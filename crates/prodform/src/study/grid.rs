//! The points of a sweep.

use std::ops::Range;

use prodform_algebra::Rational;
use prodform_formats::read_assignment;

use crate::error::{Error, ErrorKind};

const MAX_POINTS: usize = 1_000_000;

/// Every combination of the values of some parameters. The last parameter changes fastest.
///
/// ```
/// let grid = prodform::Grid::default().vary("lambda", "0.5:2.5:5")?.vary("servers", "1, 2, 4")?;
/// assert_eq!(grid.len(), 15);
/// # Ok::<(), prodform::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Grid {
    pub(super) axes: Vec<(String, Vec<Rational>)>,
    pub(super) kept: Vec<String>,
    part: Option<Range<usize>>,
}

fn wrong(message: String) -> Error {
    Error::new(ErrorKind::Value, message)
}

impl Grid {
    /// Adds a parameter, with its values as `from:to:count` or as a list with commas. They are taken exactly.
    ///
    /// # Errors
    /// If the values are malformed, the parameter is there already, or there would be over a million points.
    pub fn vary(mut self, parameter: &str, values: &str) -> Result<Self, Error> {
        let read = |value: &str| {
            read_assignment(parameter, value)
                .map_err(|error| wrong(format!("{}; vary a parameter as in `mu=1:2:5` or `mu=1,2,4`", error.message)))
        };
        let (name, room) = (read("1")?.name, MAX_POINTS / self.size());
        let too_many = || Error::new(ErrorKind::Limit, format!("a sweep may have at most {MAX_POINTS} points"));
        let values: Vec<Rational> = match values.split(':').collect::<Vec<_>>()[..] {
            [from, to, count] => {
                let (from, to) = (read(from)?.value, read(to)?.value);
                let steps = read(count)?.value.to_i64().filter(|&count| count > 1 || (count == 1 && from == to));
                let steps = steps.ok_or_else(|| {
                    wrong(format!("in `{values}` the number of points must be a whole number, at least 2"))
                })? - 1;
                let step = (&to - &from).checked_div(&steps.into()).unwrap_or(Rational::ZERO);
                (steps < room as i64)
                    .then(|| (0..=steps).map(|at| &from + &(&step * &at.into())).collect())
                    .ok_or_else(too_many)?
            }
            _ => values.split(',').map(|value| Ok(read(value)?.value)).collect::<Result<_, Error>>()?,
        };
        if values.len() > room {
            return Err(too_many());
        }
        if self.axes.iter().any(|axis| axis.0 == name) {
            return Err(wrong(format!("`{name}` is varied twice")));
        }
        self.axes.push((name, values));
        Ok(Self { part: None, ..self })
    }

    /// Keeps only these measures, as [`crate::Sweep::select`] does, but the others are never held and do not count
    /// towards the limit on the table. Each may be a list with commas. With none, all are kept.
    #[must_use]
    pub fn keep<N: Into<String>>(self, measures: impl IntoIterator<Item = N>) -> Self {
        Self { kept: measures.into_iter().map(Into::into).collect(), ..self }
    }

    /// Only the points with these numbers, so that several machines can share a sweep.
    #[must_use]
    pub fn part(&self, points: Range<usize>) -> Self {
        let Range { start, end } = self.points();
        let within = |number: usize| start.saturating_add(number).min(end);
        Self { part: Some(within(points.start)..within(points.end)), ..self.clone() }
    }

    /// The number of points. With no parameter there is one: the model as it stands.
    pub fn len(&self) -> usize {
        self.points().len()
    }

    /// Whether there are no points, as in a part past the end.
    pub fn is_empty(&self) -> bool {
        self.points().is_empty()
    }

    fn size(&self) -> usize {
        self.axes.iter().map(|axis| axis.1.len()).product()
    }

    pub(super) fn points(&self) -> Range<usize> {
        self.part.clone().unwrap_or(0..self.size())
    }

    pub(super) fn is_whole(&self) -> bool {
        self.len() == self.size()
    }

    pub(super) fn values(&self, point: usize) -> impl Iterator<Item = (&str, &Rational)> + Clone {
        self.axes.iter().scan(self.size(), move |stride, (name, values)| {
            *stride /= values.len();
            Some((name.as_str(), &values[point / *stride % values.len()]))
        })
    }
}
