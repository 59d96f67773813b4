//! The firing rule of a net, in numbers.

use std::collections::BTreeMap;

use prodform_model::net::{Arcs, Net, Timing, Transition};
use prodform_model::{ErrorKind, Expr, Instance, ModelError, Scope, Span, evaluate};

/// The most tokens in a place or on an arc.
pub const MAX_TOKENS: u32 = 1_000_000_000;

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
}

pub struct TokenGame<'a> {
    pub instance: &'a Instance<'a>,
    pub net: &'a Net,
    pub initial: Vec<u32>,
    pub capacities: Vec<Option<u32>>,
    pub firings: Vec<Firing<'a>>,
}

impl<'a> TokenGame<'a> {
    /// Rates may lack values, as long as no transition is fired.
    pub fn new(instance: &'a Instance<'a>, net: &'a Net) -> Result<Self, ModelError> {
        let model = instance.model;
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
            let constant =
                (is_constant && instance.missing().is_empty()).then(|| rate(instance, source, &[])).transpose()?;
            Ok(Firing {
                source,
                inputs: inputs?,
                outputs: outputs?,
                inhibitors: group(&source.inhibitors, span, u32::min)?,
                servers,
                priority,
                constant,
            })
        };
        let game = Self {
            instance,
            net,
            initial: net
                .places
                .iter()
                .map(|own| own.tokens.map_or(Ok(0), |tokens| count(tokens, own.span)))
                .collect::<Result<_, _>>()?,
            capacities: net
                .places
                .iter()
                .map(|own| own.capacity.map(|most| count(most, own.span)).transpose())
                .collect::<Result<_, _>>()?,
            firings: net.transitions.iter().map(firing).collect::<Result<_, ModelError>>()?,
        };
        match (0..net.places.len()).find(|&place| game.capacities[place].is_some_and(|most| game.initial[place] > most))
        {
            Some(place) => {
                Err(ErrorKind::Value.at(net.places[place].span, "the place starts with more tokens than it can hold"))
            }
            None => Ok(game),
        }
    }

    /// The rate or weight of a transition; 0 if it is not enabled. Priorities are not considered.
    pub fn rate(&self, firing: &Firing, marking: &[u32]) -> Result<f64, ModelError> {
        let degree = firing.inputs.iter().map(|&(place, weight)| marking[place] / weight).min().unwrap_or(1);
        let taken = |place| firing.inputs.iter().find(|arc| arc.0 == place).map_or(0, |arc| arc.1);
        let overflows = |&(place, weight): &(usize, u32)| {
            self.capacities[place].is_some_and(|most| (marking[place] - taken(place)).saturating_add(weight) > most)
        };
        if degree == 0
            || firing.inhibitors.iter().any(|&(place, weight)| marking[place] >= weight)
            || firing.outputs.iter().any(overflows)
        {
            return Ok(0.0);
        }
        Ok(firing.constant.map_or_else(|| rate(self.instance, firing.source, marking), Ok)?
            * f64::from(degree.min(firing.servers)))
    }

    /// The transitions that can fire, by position, with their rates. Returns whether they are immediate.
    pub fn enabled(&self, marking: &[u32], found: &mut Vec<(usize, f64)>) -> Result<bool, ModelError> {
        found.clear();
        let mut highest = None;
        for (at, firing) in self.firings.iter().enumerate() {
            let rate = if firing.priority >= highest { self.rate(firing, marking)? } else { 0.0 };
            if rate > 0.0 {
                if std::mem::replace(&mut highest, firing.priority) < firing.priority {
                    found.clear();
                }
                found.push((at, rate));
            }
        }
        Ok(highest.is_some())
    }

    /// Only some transitions, all with rate 1, and without their arcs to the `ignored` places.
    pub fn skeleton(&self, kept: impl Iterator<Item = usize>, ignored: &[bool]) -> Self {
        let bare = |own: &Firing<'a>| {
            let [inputs, outputs] =
                [&own.inputs, &own.outputs].map(|group| group.iter().copied().filter(|arc| !ignored[arc.0]).collect());
            Firing { inputs, outputs, inhibitors: Vec::new(), servers: 1, constant: Some(1.0), ..*own }
        };
        let firings = kept.map(|at| bare(&self.firings[at])).collect();
        Self { initial: self.initial.clone(), capacities: self.capacities.clone(), firings, ..*self }
    }

    /// Whether more tokens can never disable a transition.
    pub fn is_monotone(&self) -> bool {
        let is_plain = |own: &Firing| own.constant.is_some() && own.priority.is_none() && own.inhibitors.is_empty();
        self.firings.iter().all(is_plain) && self.capacities.iter().all(Option::is_none)
    }
}

/// `None` if the tokens are not there, or become too many.
pub fn moved(marking: &[u32], taken: &Group, given: &Group, next: &mut Vec<u32>) -> Option<()> {
    marking.clone_into(next);
    taken.iter().try_for_each(|&(place, weight)| next[place].checked_sub(weight).map(|left| next[place] = left))?;
    given.iter().try_for_each(|&(place, weight)| next[place].checked_add(weight).map(|sum| next[place] = sum))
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
