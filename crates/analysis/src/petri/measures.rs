//! The measures of a net that has a product form: summed over its invariants, or else over its markings.

use prodform_algebra::Formula;
use prodform_chain::{NetFate, solve_net};
use prodform_model::ModelError;
use prodform_numeric::{Partition, Wide};

use super::places::PlaceMeasures;
use super::product::{Product, is_slowed};
use super::reduce::{Bag, Reduction, add};
use super::sum::{Term, Totals};
use crate::finding::{Finding, Kind};
use crate::solution::Options;

const MAX_SERIES: usize = 10_000_000;

/// The places, and the throughput of each transition.
type Measures = (Vec<PlaceMeasures>, Vec<f64>);

impl Product<'_> {
    /// The factor of a unit, from 0 on.
    fn weights(&self, id: usize) -> impl Iterator<Item = Wide> {
        let (unit, ratio) = (&self.reduction.units[id], Wide::exp(self.log_unit_ratios[id]));
        let later = (0u64..).scan(Wide::ONE, move |weight, k| {
            for &(place, step, offset) in unit.places.iter().filter(|own| self.groups.is_slowed(own.0)) {
                let tokens = (1..=step).map(|j| f64::from(offset) + k as f64 * f64::from(step) + f64::from(j));
                *weight = tokens.fold(*weight, |weight, tokens| weight / self.groups.speed(place, tokens).into());
            }
            *weight = *weight * ratio;
            Some(*weight)
        });
        std::iter::once(Wide::ONE).chain(later)
    }

    fn independent(&self, id: usize, listed: usize) -> Option<PlaceMeasures> {
        if !is_slowed(self.groups, &self.reduction.units[id]) {
            return Some(PlaceMeasures::geometric(self.log_unit_ratios[id], listed));
        }
        let mut weights: Vec<Wide> = Vec::new();
        let mut peak = Wide::ZERO;
        let depth = self.groups.speeds[self.reduction.units[id].places[0].0].len();
        for (k, weight) in self.weights(id).enumerate().take(MAX_SERIES) {
            weights.push(weight);
            peak = if k <= listed || (weight / peak).to_f64() > 1.0 { weight } else { peak };
            if (weight / peak).to_f64() < 1e-25 && k > depth {
                return Some(PlaceMeasures::new((0..).zip(weights.iter().copied()), listed));
            }
        }
        None
    }

    /// [`Self::measures`] by listing the markings of the places that are not independent. Also gives their number.
    pub fn listed_measures(
        &self,
        value: &dyn Fn(&Formula) -> f64,
        options: Options,
    ) -> Result<Result<(Measures, usize), Finding>, ModelError> {
        let (game, units) = (self.groups.game, &self.reduction.units);
        let mut is_free = vec![false; game.initial.len()];
        units
            .iter()
            .filter(|unit| unit.image.is_empty())
            .flat_map(|unit| &unit.places)
            .for_each(|own| is_free[own.0] = true);
        let skeleton = game.skeleton(self.groups.flows.iter().map(|flow| flow.firing), &is_free);
        let unsummed =
            |why: String| Ok(Err(Kind::NotNormalised.because(format!("the factors balance the net, but {why}"))));
        let name = |place: usize| game.net.place_names.text(place);
        let chain = match solve_net(&skeleton, options.max_states, Some(&self.log_weights()))? {
            NetFate::Equilibrium(chain, _) => chain,
            NetFate::Unbounded(place) => {
                let name = name(place);
                return unsummed(format!("{name} is unbounded and depends on other tokens, so their sum is unknown"));
            }
            _ => {
                let why = "no invariants within reach describe its markings, and those are too many to list";
                return unsummed(format!("{why}; `--max-states` raises the limit"));
            }
        };
        let mut places = PlaceMeasures::of_chain(&chain, options.listed);
        for (id, unit) in units.iter().enumerate().filter(|(_, unit)| unit.image.is_empty()) {
            let Some(own) = self.independent(id, options.listed) else {
                return unsummed(format!("that of {} has too many terms to sum", name(unit.places[0].0)));
            };
            unit.places.iter().for_each(|&(place, step, offset)| places[place] = own.stretched(step, offset));
        }
        let mut throughputs = vec![0.0; game.firings.len()];
        for (flow, bound) in self.groups.flows.iter().zip(&skeleton.firings) {
            let free = game.firings[flow.firing].inputs.iter().filter(|arc| is_free[arc.0]);
            let free = Wide::exp(free.map(|&(place, count)| f64::from(count) * self.log_ratios[place]).sum());
            let speed = |locals: &[u32], &(place, count): &(usize, u32)| {
                let tokens = chain.local_states[place][locals[place] as usize].index(0);
                let taken = (0..i64::from(count)).take_while(|_| self.groups.is_slowed(place));
                if tokens < count.into() {
                    0.0
                } else {
                    taken.map(|j| self.groups.speed(place, (tokens - j) as f64)).product()
                }
            };
            let ways =
                |(locals, p): (&[u32], Wide)| bound.inputs.iter().fold(p, |p, arc| p * speed(locals, arc).into());
            throughputs[flow.firing] =
                (chain.states().map(ways).sum::<Wide>() * free * value(&flow.rate).into()).to_f64();
        }
        Ok(Ok(((places, throughputs), chain.state_count())))
    }

    /// `None` unless the invariants are proven and affordable.
    pub fn measures(&self, value: &dyn Fn(&Formula) -> f64, listed: usize) -> Option<Measures> {
        let (Reduction { units, bags, is_complete }, game) = (&self.reduction, self.groups.game);
        is_complete.then_some(())?;
        let constant = |&tokens: &u32| PlaceMeasures::new([(tokens.into(), Wide::ONE)].into_iter(), listed);
        let mut places: Vec<PlaceMeasures> = game.initial.iter().map(constant).collect();
        let mut record = |id: usize, own: PlaceMeasures| {
            units[id].places.iter().for_each(|&(place, step, offset)| places[place] = own.stretched(step, offset))
        };
        let mut partition = Partition::new(units.len());
        units.iter().enumerate().for_each(|(id, unit)| unit.image.keys().for_each(|&base| partition.join(id, base)));
        let mut shares = vec![Wide::ONE; bags.len()];
        let mut users = vec![Vec::new(); units.len()];
        bags.iter().enumerate().for_each(|(group, bag)| bag.keys().for_each(|&id| users[id].push(group)));
        for members in partition.into_sets() {
            if units[members[0]].image.is_empty() {
                record(members[0], self.independent(members[0], listed)?);
                continue;
            }
            let mut total = Bag::new();
            members.iter().try_for_each(|&id| add(&mut total, units[id].initial, &units[id].image))?;
            let totals = Totals::new(
                &total,
                members.len(),
                members.iter().filter(|&&id| is_slowed(self.groups, &units[id])).count(),
            )?;
            let term = |&id: &usize| {
                let weights = is_slowed(self.groups, &units[id])
                    .then(|| self.weights(id).take(totals.most(&units[id].image) + 1).collect());
                Term { unit: id, image: units[id].image.clone(), ratio: Wide::exp(self.log_unit_ratios[id]), weights }
            };
            let terms: Vec<Term> = members.iter().map(term).collect();
            totals.marginals(&terms, &mut |id, weights| {
                record(id, PlaceMeasures::new((0..).zip(weights.iter().copied()), listed))
            });
            let (constants, mut needs) = (totals.constants(&terms), std::collections::BTreeMap::<usize, Bag>::new());
            for (&id, &group) in members.iter().flat_map(|id| users[*id].iter().map(move |group| (id, group))) {
                add(needs.entry(group).or_default(), bags[group][&id], &units[id].image)?;
            }
            needs.into_iter().for_each(|(group, bag)| shares[group] = shares[group] * totals.share(&constants, &bag));
        }
        let mut throughputs = vec![0.0; game.firings.len()];
        for flow in &self.groups.flows {
            let weight =
                Wide::exp(bags[flow.from].iter().map(|(&id, &count)| count as f64 * self.log_unit_ratios[id]).sum());
            throughputs[flow.firing] = (weight * shares[flow.from] * value(&flow.rate).into()).to_f64();
        }
        Some((places, throughputs))
    }
}
