//! Solves the rate equations: strongly connected sets in order, independent ones on threads.

use prodform_numeric::{FixedPoint, Sparse, Stop, System as _, relative_gap, solve_fixed_point, strong_components};

use super::equations::Equations;
use super::feedback::{Feedback, Known};
use super::system::System;
use crate::part::map_all;

/// Before acceleration, a saturating system is iterated plainly from below, which finds its least solution.
const PLAIN_SWEEPS: usize = 50;

#[derive(Clone, Debug)]
pub struct Rates {
    /// By action.
    pub values: Vec<f64>,
    /// By action, a bound on the relative error.
    pub errors: Vec<f64>,
    pub iterations: usize,
    /// Whether the equations are singular, as those of a closed network are. Their first rate is then set to 1.
    pub closed: bool,
}

pub fn solve(system: &System<f64>, saturating: bool) -> Result<Rates, Stop> {
    solve_equations(&Equations::new(system, saturating), system.setting.part.is_large, saturating)
}

pub fn solve_equations(all: &Equations, is_large: bool, saturating: bool) -> Result<Rates, Stop> {
    let mut owner = vec![0u32; all.start.len()];
    all.equations.iter().zip(0..).for_each(|(equation, at)| owner[equation.unknowns()].fill(at));
    let uses = |equation| all.arguments(equation).map(|unknown| (owner[unknown as usize] as usize, ()));
    let graph = Sparse::from_rows(all.equations.iter().map(uses));
    let sets = strong_components(&graph);

    // A set is solved in the wave after the last of those that it uses.
    let (mut place, mut wave) = (vec![(u32::MAX, 0); all.start.len()], vec![0; all.equations.len()]);
    let mut order: Vec<(u32, usize)> = Vec::with_capacity(sets.rows());
    for set in 0..sets.rows() {
        let members = || sets.row(set).map(|(member, ())| member);
        let own = members().flat_map(|member| graph.row(member)).map(|(used, ())| wave[used]).max().unwrap_or(0) + 1;
        members().for_each(|member| wave[member] = own);
        let unknowns = members().flat_map(|member| all.equations[member].unknowns());
        unknowns.zip(0..).for_each(|(unknown, position)| place[unknown] = (set as u32, position));
        order.push((own, set));
    }
    order.sort_unstable();

    let mut known = Known { values: all.start.clone(), errors: vec![0.0; all.start.len()] };
    let (mut iterations, mut closed) = (0, false);
    for wave in order.chunk_by(|a, b| a.0 == b.0) {
        let solve_set = |&(_, set): &(u32, usize)| {
            let position = |unknown: u32| Some(place[unknown as usize]).filter(|p| p.0 == set as u32).map(|p| p.1);
            let members = sets.columns(set);
            let cyclic = members.len() > 1 || graph.columns(members[0] as usize).contains(&members[0]);
            solve_set(all, Feedback::new(all, members, position, &known), cyclic, saturating, position)
        };
        for solved in map_all(wave, is_large && wave.len() > 1, solve_set) {
            let (unknowns, solution, singular) = solved?;
            for ((unknown, value), error) in unknowns.into_iter().zip(solution.values).zip(solution.errors) {
                (known.values[unknown], known.errors[unknown]) = (value, error);
            }
            (iterations, closed) = (iterations.max(solution.iterations), closed || singular);
        }
    }
    let values = all.rates.iter().map(|rate| rate.factor * known.values[rate.unknown as usize]).collect();
    let errors = all.rates.iter().map(|rate| known.errors[rate.unknown as usize] + 2.0 * f64::EPSILON).collect();
    Ok(Rates { values, errors, iterations, closed })
}

/// The set's unknowns, their solution, and whether it is unique only up to a factor.
fn solve_set(
    all: &Equations,
    mut set: Feedback,
    cyclic: bool,
    saturating: bool,
    position: impl Fn(u32) -> Option<u32>,
) -> Result<(Vec<usize>, FixedPoint, bool), Stop> {
    let mut start: Vec<f64> = set.unknowns.iter().map(|&unknown| all.start[unknown]).collect();
    let singular = cyclic && set.is_homogeneous();
    let solution = if !cyclic {
        FixedPoint { values: set.apply(&start), errors: vec![set.noise(&start); start.len()], iterations: 0 }
    } else if singular {
        let mut solution = set.pinned(|pinned| solve_fixed_point(pinned, start))?;
        let error = solution.errors.iter().copied().fold(0.0, f64::max);
        // Otherwise the population dies out or grows without bound.
        if relative_gap(set.apply(&solution.values)[0], 1.0) > 4.0 * error {
            return Err(Stop::NoConvergence);
        }
        let first_rate =
            all.rates.iter().find_map(|rate| Some(rate.factor * solution.values[position(rate.unknown)? as usize]));
        solution.values.iter_mut().for_each(|value| *value /= first_rate.unwrap_or(1.0));
        solution
    } else {
        (0..if saturating { PLAIN_SWEEPS } else { 0 }).for_each(|_| set.sweep(&mut start));
        solve_fixed_point(&set, start)?
    };
    match solution.values.iter().all(|value| value.is_normal() && *value > 0.0) {
        true => Ok((set.unknowns, solution, singular)),
        false => Err(Stop::NoConvergence),
    }
}
