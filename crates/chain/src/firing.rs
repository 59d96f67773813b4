//! The firing rule of a net, in numbers.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use prodform_model::net::{Arcs, Net, Timing, Transition};
use prodform_model::{ErrorKind, Expr, Instance, ModelError, Scope, Span, evaluate};

use crate::Obstacle;

/// The most tokens in a place or on an arc.
const MAX_TOKENS: u32 = 1_000_000_000;

/// Places with their numbers of tokens, sorted and without zeros.
pub type Group = Vec<(usize, u32)>;

pub struct Firing<'a> {
    pub source: &'a Transition,
    pub inputs: Group,
    pub outputs: Group,
    pub inhibitors: Group,
    pub servers: u32,
    /// Present if the transition is immediate.
    pub priority: Option<u32>,
    /// Present if it is the same in every marking, and has a value.
    constant: Option<f64>,
    /// The places whose tokens it changes, and by how many.
    pub(crate) effect: Vec<(usize, i64)>,
}

impl Firing<'_> {
    /// The places that change, with their new tokens. The transition must be enabled. An overflow wraps round.
    pub(crate) fn changes(&self, marking: &[u32]) -> impl Iterator<Item = (u32, u32)> + Clone {
        self.effect.iter().map(|&(place, gain)| (place as u32, (i64::from(marking[place]) + gain) as u32))
    }
}

fn effect(inputs: &Group, outputs: &Group) -> Vec<(usize, i64)> {
    let mut gains: BTreeMap<_, _> = outputs.iter().map(|&(place, weight)| (place, i64::from(weight))).collect();
    inputs.iter().for_each(|&(place, weight)| *gains.entry(place).or_insert(0) -= i64::from(weight));
    gains.into_iter().filter(|own| own.1 != 0).collect()
}

fn by_priority(firings: &[Firing]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..firings.len());
    order.sort_by_key(|&at| Reverse(firings[at].priority));
    order
}

pub struct TokenGame<'a> {
    pub instance: &'a Instance<'a>,
    pub net: &'a Net,
    pub initial: Vec<u32>,
    pub capacities: Vec<Option<u32>>,
    pub firings: Vec<Firing<'a>>,
    /// Their positions, the highest priority first and the timed ones last.
    by_priority: Vec<usize>,
}

impl<'a> TokenGame<'a> {
    /// Rates may lack values, as long as no transition is fired.
    pub fn new(instance: &'a Instance<'a>, net: &'a Net) -> Result<Self, ModelError> {
        let (model, has_values) = (instance.model, instance.missing().is_empty());
        let count = |expr: Expr, span: Span| {
            let value = evaluate(&instance.exact(), expr, &[]).map_err(|fault| fault.at(span, &model.names))?;
            let value = value.to_i64().and_then(|own| u32::try_from(own).ok()).filter(|&own| own <= MAX_TOKENS);
            value.ok_or_else(|| {
                ErrorKind::Value.at(span, format!("`{}` must be a whole number from 0 to 10^9", model.show(expr)))
            })
        };
        let group = |arcs: &Arcs, span, combine: fn(u32, u32) -> u32| {
            let mut sums = BTreeMap::new();
            for &(place, weight) in arcs {
                let weight = count(weight, span)?;
                (weight > 0)
                    .then(|| sums.entry(place).and_modify(|sum| *sum = combine(*sum, weight)).or_insert(weight));
            }
            Ok::<Group, ModelError>(sums.into_iter().collect())
        };
        let firing = |source: &'a Transition| {
            let (span, names) = (source.span, model.exprs.names_in(source.rate));
            let is_constant = source.guard.is_none() && source.variables.iter().all(|own| !names.contains(&own.0));
            let (servers, priority) = match source.timing {
                Timing::Servers(servers) => (servers.map_or(Ok(u32::MAX), |own| count(own, span))?, None),
                Timing::Immediate(priority) => (1, Some(count(priority, span)?)),
                Timing::Single | Timing::Passive => (1, None),
            };
            let [inputs, outputs] =
                [&source.inputs, &source.outputs].map(|arcs| group(arcs, span, u32::saturating_add));
            let constant = (is_constant && has_values).then(|| rate(instance, source, &[])).transpose()?;
            let (inputs, outputs) = (inputs?, outputs?);
            Ok(Firing {
                source,
                effect: effect(&inputs, &outputs),
                inputs,
                outputs,
                inhibitors: group(&source.inhibitors, span, u32::min)?,
                servers,
                priority,
                constant,
            })
        };
        let (mut initial, mut capacities) = (Vec::new(), Vec::new());
        for place in &net.places {
            let tokens = place.tokens.map_or(Ok(0), |tokens| count(tokens, place.span))?;
            let capacity = place.capacity.map(|most| count(most, place.span)).transpose()?;
            if capacity.is_some_and(|most| tokens > most) {
                return Err(ErrorKind::Value.at(place.span, "the place starts with more tokens than it can hold"));
            }
            initial.push(tokens);
            capacities.push(capacity);
        }
        let firings = net.transitions.iter().map(firing).collect::<Result<Vec<_>, ModelError>>()?;
        Ok(Self { instance, net, initial, capacities, by_priority: by_priority(&firings), firings })
    }

    /// The rate or weight of a transition; 0 if it is not enabled. Priorities are not considered.
    #[inline]
    pub fn rate(&self, firing: &Firing, marking: &[u32]) -> Result<f64, ModelError> {
        let overflows = |&(place, gain): &(usize, i64)| {
            self.capacities[place].is_some_and(|most| i64::from(marking[place]) + gain > most.into())
        };
        if firing.inputs.iter().any(|&(place, weight)| marking[place] < weight)
            || firing.inhibitors.iter().any(|&(place, weight)| marking[place] >= weight)
            || firing.effect.iter().any(overflows)
        {
            return Ok(0.0);
        }
        let degree = firing.inputs.iter().map(|&(place, weight)| marking[place] / weight).min().unwrap_or(1);
        Ok(firing.constant.map_or_else(|| rate(self.instance, firing.source, marking), Ok)?
            * f64::from(degree.min(firing.servers)))
    }

    /// The transitions that can fire, by position, with their rates. Returns whether they are immediate.
    pub fn enabled(&self, marking: &[u32], found: &mut Vec<(usize, f64)>) -> Result<bool, ModelError> {
        self.enabled_from(None, marking, found)
    }

    /// The same among those of at least this priority. A rate that is outranked need not have a value.
    pub(crate) fn enabled_from(
        &self,
        mut priority: Option<u32>,
        marking: &[u32],
        found: &mut Vec<(usize, f64)>,
    ) -> Result<bool, ModelError> {
        found.clear();
        for &at in &self.by_priority {
            let firing = &self.firings[at];
            if firing.priority < priority {
                break;
            }
            let rate = self.rate(firing, marking)?;
            if rate > 0.0 {
                priority = firing.priority;
                found.push((at, rate));
            }
        }
        Ok(priority.is_some() && !found.is_empty())
    }

    /// Refuses a firing that would put more tokens in a place than can be counted.
    pub(crate) fn check_room(&self, firing: &Firing, marking: &[u32]) -> Result<(), Obstacle> {
        let full = firing.effect.iter().find(|&&(place, gain)| i64::from(marking[place]) + gain > u32::MAX.into());
        full.map_or(Ok(()), |own| {
            let name = self.net.place_names.text(own.0);
            Err(Obstacle::Exceeds(format!("{name} can hold more than {} tokens", u32::MAX)))
        })
    }

    /// Only some transitions, all with rate 1, and without their arcs to the `ignored` places.
    pub fn skeleton(&self, kept: impl Iterator<Item = usize>, ignored: &[bool]) -> Self {
        let bare = |own: &Firing<'a>| {
            let [inputs, outputs] =
                [&own.inputs, &own.outputs].map(|group| group.iter().copied().filter(|arc| !ignored[arc.0]).collect());
            Firing {
                effect: effect(&inputs, &outputs),
                inputs,
                outputs,
                inhibitors: Vec::new(),
                servers: 1,
                constant: Some(1.0),
                ..*own
            }
        };
        let firings: Vec<_> = kept.map(|at| bare(&self.firings[at])).collect();
        Self {
            initial: self.initial.clone(),
            capacities: self.capacities.clone(),
            by_priority: by_priority(&firings),
            firings,
            ..*self
        }
    }

    /// Whether more tokens can never disable a transition.
    pub fn is_monotone(&self) -> bool {
        let is_plain = |own: &Firing| own.constant.is_some() && own.priority.is_none() && own.inhibitors.is_empty();
        self.firings.iter().all(is_plain) && self.capacities.iter().all(Option::is_none)
    }
}

fn rate(instance: &Instance, own: &Transition, marking: &[u32]) -> Result<f64, ModelError> {
    let scope: Scope<_> = own
        .variables
        .iter()
        .filter_map(|&(name, place)| Some((name, i64::from(*marking.get(place)?).into())))
        .collect();
    let value =
        |expr| evaluate(&instance.exact(), expr, &scope).map_err(|fault| fault.at(own.span, &instance.model.names));
    if own.guard.map(value).transpose()?.is_some_and(|holds| holds.is_zero()) {
        return Ok(0.0);
    }
    let (rate, name) = (value(own.rate)?, instance.model.action_names.text(own.action));
    if rate.is_zero() || (1e-200..=1e200).contains(&rate.to_f64()) {
        return Ok(rate.to_f64());
    }
    let message = format!(
        "the rate of `{name}`, `{}`, is {}",
        instance.model.show(own.rate),
        if rate.is_negative() { "negative" } else { "out of range" }
    );
    Err(ErrorKind::Value.at(own.span, message).help("a rate must be zero, or between 1e-200 and 1e200"))
}
