//! The joint chain as files for other solvers: PRISM's explicit format, and Matrix Market.

use std::collections::BTreeMap;
use std::fmt::Write;

use prodform_model::ActionId;

use crate::explore::Space;
use crate::{Changes, Dynamics, Obstacle};

/// The reachable states, numbered from the initial ones, with their transitions.
pub struct Listing {
    space: Space,
    initial_count: usize,
}

impl Listing {
    /// The `other_starts` are further initial states, given as changes to the first.
    pub fn of(dynamics: &mut dyn Dynamics, other_starts: &[Changes], max_states: usize) -> Result<Self, Obstacle> {
        let space = Space::explore_from(dynamics, other_starts, max_states)?;
        Ok(Self { space, initial_count: 1 + other_starts.len() })
    }

    /// The total rate from a state to each target by each action.
    fn row(&self, from: usize) -> BTreeMap<(usize, ActionId), f64> {
        let (rates, mut row) = (&self.space.rates, BTreeMap::new());
        for ((to, rate), &action) in rates.row(from).zip(&self.space.actions[rates.span(from)]) {
            *row.entry((to, action)).or_insert(0.0) += rate;
        }
        row
    }

    /// A `.tra` file. `actions` holds a word for each of the model's actions.
    pub fn prism_transitions(&self, actions: &[String]) -> String {
        let (mut text, mut count) = (String::new(), 0);
        for from in 0..self.space.len() {
            for ((to, action), rate) in self.row(from) {
                _ = writeln!(text, "{from} {to} {rate:?} {}", actions[action.index()]);
                count += 1;
            }
        }
        text.insert_str(0, &format!("{} {count}\n", self.space.len()));
        text
    }

    /// A `.sta` file.
    pub fn prism_states(&self, variables: &[String], values: &dyn Fn(&[u32]) -> Vec<i64>) -> String {
        let (mut text, mut state) = (format!("({})\n", variables.join(",")), Vec::new());
        for number in 0..self.space.len() {
            self.space.states.read(number, &mut state);
            _ = writeln!(
                text,
                "{number}:({})",
                values(&state).iter().map(i64::to_string).collect::<Vec<_>>().join(",")
            );
        }
        text
    }

    /// A `.lab` file.
    pub fn prism_labels(&self) -> String {
        let mut text = String::from("0=\"init\" 1=\"deadlock\"\n");
        for number in 0..self.space.len() {
            let labels = match (number < self.initial_count, self.space.rates.columns(number).is_empty()) {
                (true, true) => "0 1",
                (true, false) => "0",
                (false, true) => "1",
                (false, false) => continue,
            };
            _ = writeln!(text, "{number}: {labels}");
        }
        text
    }

    /// The generator: each row adds up to zero.
    pub fn matrix_market(&self) -> String {
        let (mut text, mut count, size) = (String::new(), 0, self.space.len());
        for from in 0..size {
            let mut sums = BTreeMap::new();
            for ((to, _), rate) in self.row(from).into_iter().filter(|((to, _), _)| *to != from) {
                *sums.entry(to).or_insert(0.0) += rate;
                *sums.entry(from).or_insert(0.0) -= rate;
            }
            count += sums.len();
            sums.into_iter().for_each(|(to, rate)| _ = writeln!(text, "{} {} {rate:?}", from + 1, to + 1));
        }
        text.insert_str(0, &format!("%%MatrixMarket matrix coordinate real general\n{size} {size} {count}\n"));
        text
    }
}
