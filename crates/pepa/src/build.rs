//! Turns the terms of a model into a [`System`].

use std::collections::BTreeMap;

use prodform_analysis::{Finding, Kind};
use prodform_chain::Obstacle;
use prodform_model::pepa::{Activity, Array, Composition, Pepa, Term};
use prodform_model::{ActionId, ErrorKind, Instance, ModelError, ProcessId, Span, evaluate};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::rates::as_rate;
use crate::system::{Channel, Component, Local, Offer, Rate, System, Way, populations_in};

const MAX_COPIES: i64 = 1_000_000_000;
/// Of one copy in an array of cooperations.
const MAX_INNER_STATES: usize = 20_000;
/// How often sharing and not sharing one action may alternate in the tree.
const MAX_DEPTH: usize = 100;

/// For each action that a term shows, the way to it and its depth.
type Ways = BTreeMap<ActionId, (Way, usize)>;

struct Builder<'a> {
    instance: &'a Instance<'a>,
    pepa: &'a Pepa,
    findings: Vec<Finding>,
}

impl System {
    /// The findings name the actions that some component can never take.
    pub fn new(instance: &Instance, pepa: &Pepa) -> Result<(Self, Vec<Finding>), ModelError> {
        let mut builder = Builder { instance, pepa, findings: Vec::new() };
        let mut system = builder.system(&pepa.system)?;
        let (mut taken, mut copies) = (FxHashSet::default(), FxHashMap::default());
        for component in &mut system.components {
            let (first, number) = (component.name.clone(), copies.entry(component.name.clone()).or_insert(1));
            while !taken.insert(component.name.clone()) {
                *number += 1;
                component.name = format!("{first}_{number}");
            }
        }
        Ok((system, builder.findings))
    }
}

impl Builder<'_> {
    fn system(&mut self, terms: &Composition) -> Result<System, ModelError> {
        let (mut system, mut stack) = (System { components: Vec::new(), channels: Vec::new() }, Vec::<Ways>::new());
        let tau = self.pepa.tau;
        for term in terms {
            let mut component = match term {
                Term::Process(first) => {
                    let name = self.instance.model.process_names.text(*first).into();
                    Component {
                        name,
                        number: 0,
                        states: self.sequential(*first)?,
                        copies: 1,
                        is_array: false,
                        shared: Vec::new(),
                    }
                }
                Term::Array(array) => self.array(array)?,
                Term::Cooperation(shared, span) => {
                    let (right, mut left) = (stack.pop().unwrap_or_default(), stack.pop().unwrap_or_default());
                    self.cooperate(&mut left, right, shared, &system.components).ok_or_else(|| too_deep(*span))?;
                    stack.push(left);
                    continue;
                }
                Term::Hiding(hidden) => {
                    let ways = hidden.iter().filter_map(|action| stack.last_mut()?.remove_entry(action));
                    ways.for_each(|(action, (way, _))| system.add_channel(action, tau, way));
                    continue;
                }
            };
            component.number = system.components.len();
            stack.push(component.offers().map(|offer| (offer.action, (Way::Own(component.number), 0))).collect());
            system.components.push(component);
        }
        stack.into_iter().flatten().for_each(|(action, (way, _))| system.add_channel(action, action, way));
        system.assign_channels();
        Ok(system)
    }

    /// `None` if the ways become too deep.
    fn cooperate(
        &mut self,
        left: &mut Ways,
        mut right: Ways,
        shared: &[ActionId],
        components: &[Component],
    ) -> Option<()> {
        for &action in shared {
            match (left.remove(&action), right.remove(&action)) {
                (Some(a), Some(b)) => _ = left.insert(action, join(a, b, true)?),
                (Some((way, _)), None) | (None, Some((way, _))) => {
                    let (owner, name) =
                        (&components[way.components()[0]].name, self.instance.model.action_names.text(action));
                    let message =
                        format!("{owner} must share `{name}` with a partner that lacks it, so it never takes it");
                    self.findings.push(Kind::ActionBlocked.because(message).on(action));
                }
                (None, None) => {}
            }
        }
        for (action, way) in right {
            let way = match left.remove(&action) {
                Some(other) => join(other, way, false)?,
                None => way,
            };
            left.insert(action, way);
        }
        Some(())
    }

    fn sequential(&self, first: ProcessId) -> Result<Vec<Local>, ModelError> {
        let (mut processes, mut numbers, mut states) = (vec![first], FxHashMap::from_iter([(first, 0)]), Vec::new());
        while let Some(&process) = processes.get(states.len()) {
            let mut offers = Vec::new();
            for activity @ &Activity { action, passive, target, span, .. } in &self.pepa.activities[process.index()] {
                let Some(rate) = self.rate(activity)? else { continue };
                let target = *numbers.entry(target).or_insert_with(|| {
                    processes.push(target);
                    processes.len() as u32 - 1
                });
                offers.push(Offer { action, channel: 0, passive, rate, target, span });
            }
            let label = self.instance.model.process_names.text(process).into();
            states.push(Local { label, census: vec![(process, 1.0)], merged: Vec::new(), multiplicity: 1.0, offers });
        }
        Ok(states)
    }

    fn rate(&self, &Activity { rate, span, .. }: &Activity) -> Result<Option<Rate>, ModelError> {
        let (instance, model) = (self.instance, self.instance.model);
        if !populations_in(model, rate).is_empty() {
            return Ok(Some(Rate::Functional(rate)));
        }
        let value = evaluate(&instance.exact(), rate, &[]).map_err(|fault| fault.at(span, &model.names))?;
        // A what-if study may switch an activity off, but in the file itself a zero is a mistake.
        if value.is_zero() && !model.parameter_names().any(|name| instance.is_assigned(name)) {
            return Err(ErrorKind::Value
                .at(span, format!("the rate `{}` is zero", model.show(rate)))
                .help("remove the activity, or give it a positive rate"));
        }
        Ok(as_rate(&value, span)?.map(|value| Rate::Fixed(value, Some(rate))))
    }

    fn array(&mut self, array: &Array) -> Result<Component, ModelError> {
        let (model, span) = (self.instance.model, array.span);
        let copies =
            evaluate(&self.instance.exact(), array.copies, &[]).map_err(|fault| fault.at(span, &model.names))?;
        let copies = copies.to_i64().filter(|copies| (0..=MAX_COPIES).contains(copies)).ok_or_else(|| {
            ErrorKind::Value
                .at(span, format!("the size `{}` must be a whole number from 0 to 10^9", model.show(array.copies)))
        })?;
        let states = match array.of[..] {
            [Term::Process(first)] => self.sequential(first)?,
            _ => {
                let inner = self.system(&array.of)?;
                if inner.components.iter().any(|own| !own.watched(model).is_empty()) {
                    return Err(
                        ErrorKind::Unsupported.at(span, "an array of cooperations cannot have functional rates")
                    );
                }
                inner.as_sequential(self.instance, MAX_INNER_STATES).map_err(|obstacle| match obstacle {
                    Obstacle::Model(error) => error,
                    Obstacle::Exceeds(what) => ErrorKind::Limit.at(span, what),
                    _ => ErrorKind::Limit
                        .at(span, format!("one copy in this array has more than {MAX_INNER_STATES} states")),
                })?
            }
        };
        let component = Component {
            name: array.name.clone(),
            number: 0,
            states,
            copies: copies as u32,
            is_array: true,
            shared: array.shared.clone(),
        };
        let is_unsupported =
            |own: &&Offer| matches!(own.rate, Rate::Functional(_)) && component.shares_within(own.action);
        let unsupported = component.offers().find(is_unsupported).copied();
        match unsupported {
            Some(offer) => Err(ErrorKind::Unsupported
                .at(offer.span, "an action that the copies of an array share cannot have a functional rate")),
            None => Ok(component),
        }
    }
}

fn join(a: (Way, usize), b: (Way, usize), together: bool) -> Option<(Way, usize)> {
    let operands = |(way, depth)| match way {
        Way::Together(ways) if together => (ways, depth),
        Way::Either(ways) if !together => (ways, depth),
        other => (vec![other], depth + 1),
    };
    let ((mut ways, left), (more, right)) = (operands(a), operands(b));
    ways.extend(more);
    (left.max(right) <= MAX_DEPTH)
        .then(|| (if together { Way::Together(ways) } else { Way::Either(ways) }, left.max(right)))
}

fn too_deep(span: Span) -> ModelError {
    ErrorKind::Limit.at(span, format!("an action is shared and not shared by turns more than {MAX_DEPTH} times"))
}

impl System {
    fn add_channel(&mut self, action: ActionId, label: ActionId, way: Way) {
        let ways = if let Way::Either(ways) = way { ways } else { vec![way] };
        self.channels.extend(ways.into_iter().map(|way| Channel { action, label, way }));
    }

    /// Tells each offer its channel, and drops those that have none.
    fn assign_channels(&mut self) {
        let members = |(at, channel): (usize, &Channel)| {
            let action = channel.action;
            channel.way.components().into_iter().map(move |component| ((component, action), at))
        };
        let channels: FxHashMap<_, _> = self.channels.iter().enumerate().flat_map(members).collect();
        for (at, component) in self.components.iter_mut().enumerate() {
            for local in &mut component.states {
                local.offers.retain_mut(|offer| {
                    channels.get(&(at, offer.action)).map(|&channel| offer.channel = channel).is_some()
                });
            }
        }
    }
}
