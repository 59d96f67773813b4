//! The likely joint states of independent sets of components.

use prodform_model::State;

use super::Outcome;

/// Joint states of some components, with their probabilities.
pub type Outcomes = Vec<(Vec<State>, f64)>;

/// The choices of one outcome from every list that are likelier than a floor.
pub struct Combinations {
    lists: Vec<List>,
    floor: f64,
}

struct List {
    /// The likeliest first.
    outcomes: Outcomes,
    /// By position, the probability of the outcomes from there on, together with any from the later lists.
    tails: Vec<f64>,
    /// The probability of the likeliest choice from the later lists.
    best_rest: f64,
}

type Visitor<'v> = dyn FnMut(&[&State], f64) -> Outcome<()> + 'v;

impl Combinations {
    pub fn new(all: Vec<Outcomes>, floor: f64) -> Self {
        let (mut lists, mut best_rest, mut whole_rest) = (Vec::new(), 1.0, 1.0);
        for mut outcomes in all.into_iter().rev() {
            outcomes.sort_by(|a, b| b.1.total_cmp(&a.1));
            let mut tails = vec![0.0; outcomes.len() + 1];
            (0..outcomes.len()).rev().for_each(|at| tails[at] = tails[at + 1] + outcomes[at].1 * whole_rest);
            let (best, whole) = (outcomes.first().map_or(0.0, |first| first.1 * best_rest), tails[0]);
            lists.push(List { outcomes, tails, best_rest });
            (best_rest, whole_rest) = (best, whole);
        }
        lists.reverse();
        Self { lists, floor }
    }

    /// Shows each choice with its probability, and returns the probability of those below the floor.
    pub fn visit(&self, visit: &mut Visitor) -> Outcome<f64> {
        self.extend(0, 1.0, &mut Vec::new(), visit)
    }

    fn extend<'s>(
        &'s self,
        at: usize,
        probability: f64,
        chosen: &mut Vec<&'s State>,
        visit: &mut Visitor,
    ) -> Outcome<f64> {
        let Some(list) = self.lists.get(at) else { return visit(chosen, probability).map(|()| 0.0) };
        let likely = list.outcomes.partition_point(|(_, own)| probability * own * list.best_rest > self.floor);
        let mut skipped = probability * list.tails[likely];
        for (states, own) in &list.outcomes[..likely] {
            chosen.extend(states);
            skipped += self.extend(at + 1, probability * own, chosen, visit)?;
            chosen.truncate(chosen.len() - states.len());
        }
        Ok(skipped)
    }
}
