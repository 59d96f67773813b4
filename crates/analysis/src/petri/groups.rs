//! The graph of the groups of tokens that transitions take and give, and its building blocks.

use num_traits::Zero;
use prodform_algebra::Formula;
use prodform_chain::{Firing, Group, TokenGame};
use prodform_model::{Algebra, ModelError};
use prodform_numeric::{Field, Partition, Plan, Sparse, strong_components};
use rustc_hash::FxHashMap;

use super::rates::{queue_speeds, split_rate};
use crate::finding::{Finding, Kind};

/// The number of the group without tokens.
pub const EMPTY: usize = 0;
const MAX_WORK: f64 = 3e9;

/// Places that are joined by common groups.
pub struct Block {
    pub places: Vec<usize>,
    pub groups: Vec<String>,
}

pub struct Flow {
    pub firing: usize,
    pub from: usize,
    pub to: usize,
    /// Without the factors for counted places.
    pub rate: Formula,
}

pub struct Groups<'a> {
    pub game: &'a TokenGame<'a>,
    pub groups: Vec<Group>,
    pub flows: Vec<Flow>,
    /// By place: whether rates are proportional to the ways of choosing its tokens (mass action).
    pub is_counted: Vec<bool>,
    /// By place, if it is a queue whose speed varies: that speed from one token on, until it settles.
    pub speeds: Vec<Vec<f64>>,
}

impl<'a> Groups<'a> {
    /// The inner error is why the theorem does not apply.
    pub fn new(game: &'a TokenGame<'a>, algebra: &Algebra) -> Result<Result<Self, Finding>, ModelError> {
        let (mut numbers, mut counted) =
            (FxHashMap::from_iter([(Group::new(), EMPTY)]), vec![None; game.initial.len()]);
        let mut own =
            Self { game, groups: vec![Group::new()], flows: Vec::new(), is_counted: Vec::new(), speeds: Vec::new() };
        let mut tables = vec![None; game.initial.len()];
        if let Some(place) = game.capacities.iter().position(Option::is_some) {
            return Ok(Err(Kind::NotBlocks.about(
                place.into(),
                format!("{} has a capacity, which the theorem does not allow", game.net.place_names.text(place)),
            )));
        }
        for (at, firing) in game.firings.iter().enumerate() {
            let fault = |what: &str| Ok(Err(own.about(firing, what)));
            let split = split_rate(algebra, firing)?;
            let (first, table) = split.is_none().then(|| queue_speeds(algebra, firing)).flatten().unzip();
            let table = table.unwrap_or_default();
            let (rate, by_tokens) = match split.or(first.map(|rate| (rate, Vec::new()))) {
                Some((rate, _)) if rate.is_zero() || firing.servers == 0 => continue,
                _ if firing.priority.is_some() => return fault("is immediate, which the theorem does not allow"),
                _ if !firing.inhibitors.is_empty() || firing.source.guard.is_some() => {
                    return fault("has an inhibitor arc or a guard, which the theorem does not allow");
                }
                None => {
                    return fault(
                        "has a rate that is neither constant nor proportional to the ways of choosing its tokens",
                    );
                }
                Some(split) => split,
            };
            let differs = |&&(place, _): &&(usize, u32)| {
                *counted[place].get_or_insert(by_tokens.contains(&place)) != by_tokens.contains(&place)
                    || *tables[place].get_or_insert_with(|| table.clone()) != table
            };
            if let Some(&(place, _)) = firing.inputs.iter().find(differs) {
                return fault(&format!(
                    "and another transition differ in how their rates grow with the tokens in {}",
                    game.net.place_names.text(place)
                ));
            }
            let [from, to] = [&firing.inputs, &firing.outputs].map(|group| {
                *numbers.entry(group.clone()).or_insert_with(|| {
                    own.groups.push(group.clone());
                    own.groups.len() - 1
                })
            });
            own.flows.push(Flow { firing: at, from, to, rate });
        }
        own.is_counted = counted.into_iter().map(Option::unwrap_or_default).collect();
        own.speeds = tables.into_iter().map(Option::unwrap_or_default).collect();
        Ok(Ok(own))
    }

    fn about(&self, firing: &Firing, what: &str) -> Finding {
        let name = self.game.instance.model.action_names.text(firing.source.action);
        Kind::NotBlocks.because(format!("`{name}` {what}")).on(firing.source.action)
    }

    /// What the factor of a place is divided by for the token that makes its number `tokens`.
    pub fn speed(&self, place: usize, tokens: f64) -> f64 {
        let table = &self.speeds[place];
        if self.is_counted[place] {
            tokens
        } else {
            table.get(tokens as usize - 1).or(table.last()).copied().unwrap_or(1.0)
        }
    }

    /// Whether the factor of a place is other than a power of its ratio.
    pub fn is_slowed(&self, place: usize) -> bool {
        self.is_counted[place] || !self.speeds[place].is_empty()
    }

    /// What follows the power of the ratio in a place's factor, for `n` tokens.
    pub fn divisor(&self, place: usize, n: &str) -> String {
        let (table, k) = (&self.speeds[place], format!("{n}_"));
        let speed = match table.split_last() {
            None => return if self.is_counted[place] { format!("/factorial({n})") } else { String::new() },
            Some((last, _)) if table.iter().zip(1..).all(|(&speed, tokens)| speed == f64::from(tokens)) => {
                format!("min({k}, {last})")
            }
            // Each step of the table is switched on by a ramp from 0 to 1.
            Some(_) => table.windows(2).zip(1..).fold("1".into(), |sum, (pair, at)| {
                format!("{sum} + ({})*min(max({k} - {at}, 0), 1)", pair[1] - pair[0])
            }),
        };
        format!("/prod({speed}, {k}, 1, {n})")
    }

    pub fn show(&self, group: usize) -> String {
        let term = |&(place, weight): &(usize, u32)| if weight == 1 { String::new() } else { format!("{weight}*") } + self.game.net.place_names.text(place);
        if group == EMPTY {
            "nothing".into()
        } else {
            self.groups[group].iter().map(term).collect::<Vec<_>>().join(" + ")
        }
    }

    /// The sets of groups that lead to each other, each sorted; or a transition that nothing undoes.
    pub fn classes(&self) -> Result<Vec<Vec<usize>>, Finding> {
        let found = strong_components(&Sparse::from_entries(
            self.groups.len(),
            self.flows.iter().map(|flow| (flow.from, flow.to, ())),
        ));
        let mut class_of = vec![0; self.groups.len()];
        found.entries().for_each(|(class, group, ())| class_of[group] = class);
        let one_way = || self.flows.iter().filter(|flow| class_of[flow.from] != class_of[flow.to]);
        let is_taken = |group| self.flows.iter().any(|flow| flow.from == group);
        if let Some(flow) = one_way().take(100).find(|flow| !is_taken(flow.to)).or(one_way().next()) {
            let (from, to) = (self.show(flow.from), self.show(flow.to));
            let what = format!(
                "turns {{{from}}} into {{{to}}}, and no sequence of transitions turns just that group back, so the net is not made of building blocks"
            );
            return Err(self.about(&self.game.firings[flow.firing], &what));
        }
        let mut classes = vec![Vec::new(); found.rows()];
        class_of.into_iter().enumerate().for_each(|(group, class)| classes[class].push(group));
        Ok(classes)
    }

    /// Solves the traffic equations: each group's weight relative to the first of its class, which is given too.
    pub fn weights<T: Field>(
        &self,
        classes: &[Vec<usize>],
        convert: impl Fn(&Formula) -> T,
    ) -> Option<Vec<(usize, T)>> {
        let (mut places, mut moves) = (vec![(0, 0); self.groups.len()], vec![Vec::new(); classes.len()]);
        classes
            .iter()
            .enumerate()
            .for_each(|(class, own)| own.iter().enumerate().for_each(|(slot, &group)| places[group] = (class, slot)));
        self.flows.iter().for_each(|flow| {
            moves[places[flow.from].0].push((places[flow.from].1, places[flow.to].1, convert(&flow.rate)))
        });
        let balance = |(own, moves): (&Vec<usize>, Vec<_>)| {
            let rates = Sparse::from_entries(own.len(), moves.into_iter());
            Some(Plan::new(&rates, MAX_WORK)?.balance(&rates))
        };
        let solved: Vec<Vec<T>> = classes.iter().zip(moves).map(balance).collect::<Option<_>>()?;
        Some(
            places
                .into_iter()
                .map(|(class, slot)| (classes[class][0], solved[class][slot].clone() / solved[class][0].clone()))
                .collect(),
        )
    }

    pub fn blocks(&self) -> Vec<Block> {
        let mut partition = Partition::new(self.is_counted.len());
        self.groups.iter().for_each(|group| group.windows(2).for_each(|pair| partition.join(pair[0].0, pair[1].0)));
        let mut groups: FxHashMap<usize, Vec<String>> = FxHashMap::default();
        (1..self.groups.len()).for_each(|group| {
            groups.entry(partition.find(self.groups[group][0].0)).or_default().push(self.show(group))
        });
        let block =
            |places: Vec<usize>| Some(Block { groups: places.iter().find_map(|place| groups.remove(place))?, places });
        partition.into_sets().into_iter().filter_map(block).collect()
    }
}
