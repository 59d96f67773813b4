//! Fraction-free solution of linear systems with symbolic coefficients.

use rustc_hash::FxHashMap;

use crate::budget::remaining;
use crate::formula::Formula;
use crate::poly::Poly;
use crate::rational::Rational;

/// The most products of terms that each method may take.
const MAX_WORK: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinearFailure {
    Singular,
    TooLarge,
}

/// Solves `A x = b`, given as the rows of `[A | b]`.
pub fn solve_linear(rows: &[Vec<Formula>]) -> Result<Vec<Formula>, LinearFailure> {
    let scales = column_scales(rows);
    let matrix = rows.iter().map(|row| without_denominators(row, &scales)).collect::<Option<Vec<_>>>();
    let matrix = matrix.ok_or(LinearFailure::TooLarge)?;
    let (numerators, determinant) = by_minors(&matrix).or_else(|| by_bareiss(matrix)).ok_or(LinearFailure::TooLarge)?;
    if determinant.is_zero() {
        return Err(LinearFailure::Singular);
    }
    let determinant = Formula::from_poly(determinant);
    let unknown = |(numerator, scale)| &(&Formula::from_poly(numerator) * scale) / &determinant;
    let solution: Vec<_> = numerators.into_iter().zip(&scales).map(unknown).collect();
    if solution.iter().all(Formula::is_defined) { Ok(solution) } else { Err(LinearFailure::TooLarge) }
}

/// What to multiply each column by. Clearing a column's denominator row by row would make it a factor of every row,
/// and of every minor several times, so it is cleared here if the columns have fewer denominators than the rows.
fn column_scales(rows: &[Vec<Formula>]) -> Vec<Formula> {
    let size = rows.len();
    let mut scales: Vec<_> = (0..size).map(|j| common_denominator(rows.iter().map(|row| &row[j]))).collect();
    let in_rows: usize = rows.iter().map(|row| common_denominator(row[..size].iter()).factors().count()).sum();
    let in_columns: usize = scales.iter().map(|scale| scale.factors().count()).sum();
    if in_columns >= in_rows || !scales.iter().all(Formula::is_defined) {
        scales.clear();
    }
    scales.resize(size + 1, 1.into());
    scales
}

/// What makes polynomials of all the entries.
pub fn common_denominator<'a>(entries: impl Iterator<Item = &'a Formula>) -> Formula {
    entries.fold(Formula::from(1), |multiple, entry| &multiple * &(entry * &multiple).denominator())
}

/// The row with its entries multiplied by `scales`, and all by what then makes them polynomials.
fn without_denominators(row: &[Formula], scales: &[Formula]) -> Option<Vec<Poly>> {
    let scaled: Vec<Formula> = row.iter().zip(scales).map(|(entry, scale)| entry * scale).collect();
    let multiple = common_denominator(scaled.iter());
    scaled.iter().map(|entry| (entry * &multiple).to_poly()).collect()
}

struct Budget(usize);

impl Budget {
    fn new() -> Self {
        Self(MAX_WORK.min(remaining()))
    }

    fn mul(&mut self, a: &Poly, b: &Poly) -> Option<Poly> {
        self.0 = self.0.checked_sub(a.len() * b.len())?;
        Some(a.mul(b))
    }
}

/// Cramer's rule with shared minors. It never divides and never forms a term that cancels between distinct
/// symbols, which makes it the faster method when the entries are symbols or the matrix is sparse.
fn by_minors(matrix: &[Vec<Poly>]) -> Option<(Vec<Poly>, Poly)> {
    let n = matrix.len();
    if n >= 127 {
        return None;
    }
    let all = (1u128 << (n + 1)) - 1;
    let mut budget = Budget::new();
    let mut minors = FxHashMap::from_iter([(0u128, Poly::constant(Rational::ONE))]);
    for (done, row) in matrix.iter().enumerate() {
        let still_used = (0..=n).filter(|&j| matrix[done + 1..].iter().any(|later| !later[j].is_zero()));
        let finished = still_used.fold(all, |finished, j| finished & !(1 << j));
        let mut next: FxHashMap<u128, Vec<_>> = FxHashMap::default();
        for (&columns, minor) in &minors {
            for (j, entry) in row.iter().enumerate().filter(|(j, entry)| columns >> j & 1 == 0 && !entry.is_zero()) {
                let grown = columns | 1 << j;
                // A maximal minor leaves out one column only.
                if (finished & !grown).count_ones() <= 1 {
                    let sign = if (columns >> j).count_ones() % 2 == 0 { 1 } else { -1 };
                    next.entry(grown).or_default().extend(budget.mul(minor, &entry.scale(&sign.into()))?.into_terms());
                }
            }
        }
        minors = next.into_iter().map(|(columns, terms)| (columns, Poly::from_terms(terms))).collect();
    }
    let mut without = |j: usize| minors.remove(&(all & !(1 << j))).unwrap_or_default();
    let numerators = (0..n).map(|j| without(j).scale(&if (n - j) % 2 == 1 { 1 } else { -1 }.into())).collect();
    Some((numerators, without(n)))
}

/// Bareiss's elimination, for dense matrices of mostly numbers.
fn by_bareiss(mut matrix: Vec<Vec<Poly>>) -> Option<(Vec<Poly>, Poly)> {
    let n = matrix.len();
    let mut budget = Budget::new();
    let mut previous = Poly::constant(Rational::ONE);
    for k in 0..n {
        let Some(best) = (k..n).filter(|&i| !matrix[i][k].is_zero()).min_by_key(|&i| matrix[i][k].len()) else {
            return Some((Vec::new(), Poly::default()));
        };
        matrix.swap(k, best);
        let pivot_row = matrix[k].clone();
        for (_, row) in matrix.iter_mut().enumerate().filter(|&(i, _)| i != k) {
            for j in k + 1..=n {
                let cross = budget.mul(&row[j], &pivot_row[k])?.sub(&budget.mul(&row[k], &pivot_row[j])?);
                row[j] = cross.checked_div(&previous)?;
                let digits = row[j].terms().first().map_or(0, |(_, c)| c.bits() as usize / 64);
                budget.0 = budget.0.checked_sub(row[j].len() * (previous.len() + digits * digits))?;
            }
        }
        previous = pivot_row[k].clone();
    }
    Some((matrix.into_iter().filter_map(|mut row| row.pop()).collect(), previous))
}
