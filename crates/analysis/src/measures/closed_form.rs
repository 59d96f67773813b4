//! Means over one component of functions that are quadratic in an index piece by piece, however far it reaches.

use std::collections::BTreeSet;

use prodform_algebra::{FAR, Formula, Rational};
use prodform_model::{Fault, Observable, Scope, State};

use super::{Means, Observed, Outcome, Product, exactly, shortened};

/// The most combinations of values that the other things observed may take.
const MAX_PHASES: usize = 64;
/// A sum this much smaller than its terms has lost too many digits.
const CANCELLATION: f64 = 1e-5;
/// The most relative error allowed from the powers of a rounded ratio.
const MAX_TAIL_ERROR: f64 = 1e-7;

pub struct Closed {
    pub value: Rational,
    pub cancels: bool,
}

/// States on which the function is one quadratic: their probability, and the terms of its mean given them.
struct Piece {
    mass: f64,
    terms: Vec<(Rational, f64)>,
    error: f64,
}

impl Means<'_> {
    /// `None` if the function is not of that kind.
    pub(super) fn in_closed_form(&self, factors: &Product, observed: &Observed) -> Option<Outcome<Closed>> {
        self.pieces(factors, observed).map(|pieces| add_up(&pieces))
    }

    fn pieces(&self, factors: &Product, observed: &Observed) -> Option<Vec<Piece>> {
        let [component] = self.components(factors)[..] else { return None };
        let (marginal, level) = (self.marginal(component).ok()?, self.algebra.level);
        let position = match observed.first_key_value()? {
            (_, &Observable::Index(_, position)) if observed.len() == 1 => position,
            _ => marginal.long_index()?,
        };
        let (levels, others): (Observed, Observed) =
            observed.iter().partition(|(_, seen)| **seen == Observable::Index(component, position));
        let phase_of = |state: &State| others.values().map(|seen| seen.value(state)).collect::<Vec<_>>();
        let phases: BTreeSet<_> = marginal.phases().iter().map(|(state, _)| phase_of(state)).collect();
        (phases.len() <= MAX_PHASES && !levels.is_empty()).then_some(())?;

        let (extent, mut pieces) = (marginal.extent(position), Vec::new());
        for phase in phases {
            let fixed = others.keys().zip(&phase).map(|(&name, &value)| (name, Formula::from(value)));
            let scope: Scope<_> = levels.keys().map(|&name| (name, Formula::var(level))).chain(fixed).collect();
            for (range, value) in self.algebra.pieces(-FAR, |sweep| Self::product(sweep, factors, &scope)).ok()? {
                if range.start() > extent.end() || range.end() < extent.start() {
                    continue;
                }
                let furthest = if *range.end() == FAR { *range.start() } else { *range.end() };
                let (centre, moments) = marginal.centred(position, range, &|state| phase_of(state) == phase);
                // Even where the probability underflows, a function that grows faster may make up for it.
                let about_centre = match value {
                    Err(Fault::DivisionByZero | Fault::NotReal) if moments[0] == 0.0 => continue,
                    value => self.algebra.at_level(&value.ok()?, &(Formula::var(level) + centre.into())),
                };
                let coefficients = about_centre.coefficients(level).filter(|all| all.len() <= 3)?;
                let term = |(c, moment): (&Formula, f64)| Some((c.as_constant()?.clone(), moment / moments[0]));
                let mut terms = coefficients.iter().zip(moments).map(term).collect::<Option<Vec<_>>>()?;
                terms.retain(|(coefficient, _)| !coefficient.is_zero());
                if moments[0] != 0.0 {
                    let reaches = marginal.error_at(position, furthest) > MAX_TAIL_ERROR
                        && marginal.probability_within(position, furthest..=FAR) > 1e-9 * moments[0];
                    let error = if reaches { marginal.error_at(position, furthest) } else { 0.0 };
                    pieces.push(Piece { mass: moments[0], terms, error });
                }
            }
        }
        Some(pieces)
    }
}

fn add_up(pieces: &[Piece]) -> Outcome<Closed> {
    let mut masses = pieces.iter().map(|piece| exactly(piece.mass)).collect::<Outcome<Vec<_>>>()?;
    // A large constant term would magnify any rounding in the total probability.
    let heaviest = (0..pieces.len()).max_by(|&a, &b| pieces[a].mass.total_cmp(&pieces[b].mass));
    let missing = masses.iter().fold(Rational::ONE, |rest, mass| &rest - mass);
    if let Some(at) = heaviest.filter(|&at| missing.to_f64().abs() < 1e-12 * pieces[at].mass) {
        masses[at] = &masses[at] + &missing;
    }
    let (mut value, mut size, mut error) = (Rational::ZERO, 0.0, 0.0);
    for (piece, mass) in pieces.iter().zip(masses) {
        for (coefficient, moment) in &piece.terms {
            let term = &(coefficient * &exactly(*moment)?) * &mass;
            (size, error) = (size + term.to_f64().abs(), error + piece.error * term.to_f64().abs());
            value = shortened(&value + &term)?;
        }
    }
    if error > MAX_TAIL_ERROR * size {
        return Err("it looks further along a matrix-geometric tail than rounding allows");
    }
    Ok(Closed { cancels: value.to_f64().abs() < CANCELLATION * size, value })
}
