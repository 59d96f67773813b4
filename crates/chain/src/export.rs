//! The joint chain as files for other solvers: PRISM's explicit format, and Matrix Market.

use std::collections::BTreeMap;
use std::fmt::Write;

use prodform_model::ActionId;
use rustc_hash::FxHashMap;

use crate::explore::Space;
use crate::firing::{TokenGame, moved};
use crate::{Dynamics, Obstacle};

/// Immediate transitions are followed until less than this probability is left, but for at most so many firings.
const NEGLIGIBLE: f64 = 1e-18;
const MAX_FIRINGS: usize = 1_000_000;

type Successors = Vec<(Vec<u32>, ActionId, f64)>;

/// The reachable states, numbered from the initial ones, with their transitions.
pub struct Listing {
    pub states: Vec<Vec<u32>>,
    initial_count: usize,
    /// For each state: the target, the action and the rate, sorted.
    rows: Vec<Vec<(usize, ActionId, f64)>>,
}

impl Listing {
    pub fn of(dynamics: &mut dyn Dynamics, max_states: usize) -> Result<Self, Obstacle> {
        // The packed search finds out several times sooner whether there are too many states.
        Space::explore(dynamics, max_states)?;
        Self::search(vec![vec![0; dynamics.width()]], max_states, |from, found| {
            dynamics.transitions(from, &mut |transition| {
                let mut to = from.to_vec();
                transition.changes.iter().for_each(|&(position, local)| to[position as usize] = local);
                found.push((to, transition.counts[0].0, transition.rate));
            })
        })
    }

    /// Only the markings in which time passes.
    pub fn of_net(game: &TokenGame, max_states: usize) -> Result<Self, Obstacle> {
        let mut enabled = Vec::new();
        Self::search(tangible(game, game.initial.clone())?.into_keys().collect(), max_states, |from, found| {
            game.enabled(from, &mut enabled)?;
            for &(at, rate) in &enabled {
                let targets = tangible(game, fired(game, at, from)?)?;
                found.extend(targets.into_iter().map(|(to, share)| (to, game.firings[at].source.action, rate * share)));
            }
            Ok(())
        })
    }

    fn search(
        states: Vec<Vec<u32>>,
        max_states: usize,
        mut successors: impl FnMut(&[u32], &mut Successors) -> Result<(), Obstacle>,
    ) -> Result<Self, Obstacle> {
        let limit = max_states.min(50_000_000 / states.first().map_or(1, Vec::len).max(1));
        let mut numbers: FxHashMap<Vec<u32>, usize> = states.iter().cloned().zip(0..).collect();
        let (mut listing, mut found) = (Self { initial_count: states.len(), states, rows: Vec::new() }, Vec::new());
        while let Some(from) = listing.states.get(listing.rows.len()) {
            successors(from, &mut found)?;
            let mut row = BTreeMap::new();
            for (to, action, rate) in found.drain(..) {
                let number = *numbers.entry(to).or_insert_with_key(|to| {
                    listing.states.push(to.clone());
                    listing.states.len() - 1
                });
                *row.entry((number, action)).or_insert(0.0) += rate;
            }
            listing.rows.push(row.into_iter().map(|((to, action), rate)| (to, action, rate)).collect());
            if listing.states.len() > limit {
                return Err(Obstacle::TooLarge(limit));
            }
        }
        Ok(listing)
    }

    /// A `.tra` file. `actions` holds a word for each of the model's actions.
    pub fn prism_transitions(&self, actions: &[String]) -> String {
        let mut text = format!("{} {}\n", self.rows.len(), self.rows.iter().map(Vec::len).sum::<usize>());
        for (from, row) in self.rows.iter().enumerate() {
            row.iter()
                .for_each(|(to, action, rate)| _ = writeln!(text, "{from} {to} {rate:?} {}", actions[action.index()]));
        }
        text
    }

    /// A `.sta` file.
    pub fn prism_states(&self, variables: &[String], values: &dyn Fn(&[u32]) -> Vec<i64>) -> String {
        let line = |(number, state): (usize, &Vec<u32>)| {
            format!("{number}:({})\n", values(state).iter().map(i64::to_string).collect::<Vec<_>>().join(","))
        };
        format!("({})\n", variables.join(",")) + &self.states.iter().enumerate().map(line).collect::<String>()
    }

    /// A `.lab` file.
    pub fn prism_labels(&self) -> String {
        let mut text = String::from("0=\"init\" 1=\"deadlock\"\n");
        for (number, row) in
            self.rows.iter().enumerate().filter(|(number, row)| *number < self.initial_count || row.is_empty())
        {
            text += &format!(
                "{number}:{}{}\n",
                if number < self.initial_count { " 0" } else { "" },
                if row.is_empty() { " 1" } else { "" }
            );
        }
        text
    }

    /// The generator: each row adds up to zero.
    pub fn matrix_market(&self) -> String {
        let (mut entries, mut count, size) = (String::new(), 0, self.rows.len());
        for (from, row) in self.rows.iter().enumerate() {
            let mut sums = BTreeMap::new();
            for &(to, _, rate) in row.iter().filter(|own| own.0 != from) {
                *sums.entry(to).or_insert(0.0) += rate;
                *sums.entry(from).or_insert(0.0) -= rate;
            }
            count += sums.len();
            sums.into_iter().for_each(|(to, rate)| _ = writeln!(entries, "{} {} {rate:?}", from + 1, to + 1));
        }
        format!("%%MatrixMarket matrix coordinate real general\n{size} {size} {count}\n{entries}")
    }
}

fn fired(game: &TokenGame, at: usize, marking: &[u32]) -> Result<Vec<u32>, Obstacle> {
    let (firing, mut next) = (&game.firings[at], Vec::new());
    moved(marking, &firing.inputs, &firing.outputs, &mut next)
        .map(|()| next)
        .ok_or(Obstacle::TooLarge(u32::MAX as usize))
}

/// Where the immediate transitions lead from a marking, with the probabilities.
fn tangible(game: &TokenGame, marking: Vec<u32>) -> Result<BTreeMap<Vec<u32>, f64>, Obstacle> {
    let (mut found, mut round, mut enabled, mut firings) =
        (BTreeMap::new(), BTreeMap::from([(marking, 1.0)]), Vec::new(), 0);
    let mut passed = std::collections::BTreeSet::new();
    while !round.is_empty() {
        for (marking, probability) in std::mem::take(&mut round) {
            if !game.enabled(&marking, &mut enabled)? {
                *found.entry(marking).or_insert(0.0) += probability;
            } else if passed.insert(marking.clone()) || probability > NEGLIGIBLE {
                let total: f64 = enabled.iter().map(|own| own.1).sum();
                for &(at, weight) in &enabled {
                    *round.entry(fired(game, at, &marking)?).or_insert(0.0) += probability * weight / total;
                }
                firings += enabled.len();
                if firings > MAX_FIRINGS {
                    return Err(Obstacle::Endless(game.firings[enabled[0].0].source.action));
                }
            }
        }
    }
    Ok(found)
}
