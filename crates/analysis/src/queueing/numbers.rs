//! The values of a network's expressions, checked.

use prodform_algebra::{FAR, Formula, Rational};
use prodform_model::network::{Discipline, Station};
use prodform_model::{Algebra, ErrorKind, Expr, Instance, ModelError, Span, evaluate};

use crate::normalise::Speeds;

/// The longest table of speeds.
const MAX_DEPTH: usize = 1_000_000;

/// Evaluates a rate, time or probability. `None` if it is zero.
pub type Value<'a, T> = &'a dyn Fn(Expr, Span) -> Result<Option<T>, ModelError>;

fn exact(instance: &Instance, expr: Expr, span: Span) -> Result<Rational, ModelError> {
    evaluate(&instance.exact(), expr, &[]).map_err(|fault| fault.at(span, &instance.model.names))
}

fn negative(instance: &Instance, expr: Expr, span: Span) -> ModelError {
    let help =
        "rates, times and probabilities must be zero or more, and the probabilities of one line add up to 1 at most";
    ErrorKind::Value.at(span, format!("`{}` is negative", instance.model.show(expr))).help(help)
}

pub fn float(instance: &Instance, expr: Expr, span: Span) -> Result<Option<f64>, ModelError> {
    match exact(instance, expr, span)? {
        value if value.is_zero() => Ok(None),
        value if value.is_negative() => Err(negative(instance, expr, span)),
        value if (1e-100..=1e100).contains(&value.to_f64()) => Ok(Some(value.to_f64())),
        _ => Err(ErrorKind::Limit
            .at(span, format!("`{}` is too large or too small", instance.model.show(expr)))
            .help("a number other than zero must lie between 1e-100 and 1e100")),
    }
}

pub fn formula(algebra: &Algebra, expr: Expr, span: Span) -> Result<Option<Formula>, ModelError> {
    let value =
        evaluate(&algebra.sweep(0), expr, &[]).map_err(|fault| fault.at(span, &algebra.instance.model.names))?;
    match value.sign_for_positive_vars() {
        Some(std::cmp::Ordering::Less) => Err(negative(algebra.instance, expr, span)),
        _ => Ok(Some(value).filter(|value| !num_traits::Zero::is_zero(value))),
    }
}

/// A number of jobs, servers or places.
pub fn count(instance: &Instance, expr: Expr, span: Span, least: i64) -> Result<usize, ModelError> {
    let value = exact(instance, expr, span)?.to_i64().filter(|value| (least..=1_000_000_000_000).contains(value));
    value.map(|value| value as usize).ok_or_else(|| {
        ErrorKind::Value
            .at(span, format!("`{}` must be a whole number from {least} to 10^12", instance.model.show(expr)))
    })
}

pub fn servers(instance: &Instance, station: &Station) -> Result<usize, ModelError> {
    station.servers.map_or(Ok(1), |servers| count(instance, servers, station.span, 1))
}

/// The exact total speed of a station with this many jobs.
pub fn speed(instance: &Instance, station: &Station, jobs: usize) -> Result<Rational, ModelError> {
    let busy = if station.discipline == Discipline::Delay { jobs } else { jobs.min(servers(instance, station)?) };
    let Some((name, expr)) = station.speed else { return Ok((busy as i64).into()) };
    match evaluate(&instance.exact(), expr, &[(name, (jobs as i64).into())])
        .map_err(|fault| fault.at(station.span, &instance.model.names))?
    {
        speed if (1e-100..=1e100).contains(&speed.to_f64()) => Ok(&speed * &Rational::from(busy as i64)),
        _ => {
            Err(ErrorKind::Value
                .at(station.span, format!("with {jobs} jobs the speed is not between 1e-100 and 1e100")))
        }
    }
}

/// The speeds up to `most` jobs, or for ever. `None` if they keep changing for too long.
pub fn speeds(algebra: &Algebra, station: &Station, most: Option<usize>) -> Result<Option<Speeds>, ModelError> {
    let instance = algebra.instance;
    let settles = match station.speed {
        None if station.discipline == Discipline::Delay => return Ok(Some(Speeds::Delay)),
        None => Some(1),
        Some(_) if station.discipline == Discipline::Delay => None,
        Some((name, expr)) => {
            let pieces = algebra.pieces(1, |sweep| evaluate(sweep, expr, &[(name, Formula::var(algebra.level))]));
            let last = pieces.ok().and_then(|mut pieces| pieces.pop());
            last.filter(|(range, speed)| {
                *range.end() == FAR && speed.as_ref().is_ok_and(|speed| !algebra.depends_on_level(speed))
            })
            .map(|(range, _)| *range.start() as usize)
        }
    };
    let servers = servers(instance, station)?;
    let depth = settles.map(|from| from.max(servers)).into_iter().chain(most).min().filter(|&depth| depth <= MAX_DEPTH);
    let table = |depth: usize| {
        (1..=depth.max(1)).map(|jobs| Ok(speed(instance, station, jobs)?.to_f64())).collect::<Result<Vec<_>, _>>()
    };
    Ok(depth.map(table).transpose()?.map(Speeds::table))
}
