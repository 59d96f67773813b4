//! Finds the components of the system, and each one's part in each action.

use std::hint::black_box;

use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use crate::error::{ErrorKind, ModelError, Span, did_you_mean};
use crate::model::{Action, Component, Draft, Model, Process, Rule};
use crate::names::{ActionId, ComponentId};

/// More actions do not stay in the cache. Those of several components are then read ahead, so that the waits overlap.
const CACHED_ACTIONS: usize = 100_000;
const FETCHED_COMPONENTS: usize = 8;

pub fn components(draft: &Draft, processes: &[Process]) -> Result<Vec<Component>, ModelError> {
    if draft.members.is_empty() {
        let error = match draft.rules.iter().max_by_key(|rule| rule.span.end) {
            Some(last) => ErrorKind::Definition.at(last.span, "the model has no system equation after its last rule"),
            None => ErrorKind::Definition.error("the model is empty: it has no rules and no system equation"),
        };
        return Err(error.help("end it with the components and their first states: `P(0) with Q(0) over {a}`"));
    }
    let mut last_owner = vec![usize::MAX; processes.len()];
    let mut copies = vec![0; processes.len()];
    let mut copy_names = FxHashSet::default();
    let mut components = Vec::with_capacity(draft.members.len());
    for (position, &initial) in draft.members.iter().enumerate() {
        let mut own: SmallVec<[_; 2]> = smallvec![initial.process];
        last_owner[initial.process.index()] = position;
        let mut next = 0;
        while let Some(process) = own.get(next) {
            let rules = &processes[process.index()].rules;
            for rule in &draft.rules[rules.start as usize..rules.end as usize] {
                if std::mem::replace(&mut last_owner[rule.target.index()], position) != position {
                    own.push(rule.target);
                }
            }
            next += 1;
        }
        copies[initial.process.index()] += 1;
        let mut name = draft.process_names.text(initial.process).to_owned();
        if copies[initial.process.index()] > 1 {
            name = format!("{name}_{}", copies[initial.process.index()]);
            while draft.process_names.find(&name).is_some() || !copy_names.insert(name.clone()) {
                name.push('_');
            }
        }
        components.push(Component { name, initial, processes: own, sections: Vec::new() });
    }
    Ok(components)
}

pub fn actions(model: &Model, shared: &[(ActionId, Span)]) -> Result<Vec<Action>, ModelError> {
    let mut actions: Vec<Action> = std::iter::repeat_with(Action::default).take(model.action_names.count()).collect();
    shared.iter().for_each(|(action, _)| actions[action.index()].shared = true);
    let mut propagated = Vec::new();
    for component in model.component_ids() {
        if actions.len() > CACHED_ACTIONS && component.index().is_multiple_of(FETCHED_COMPONENTS) {
            let ahead = (component.index()..model.components.len()).take(FETCHED_COMPONENTS);
            let rules = ahead.flat_map(|at| model.rules_of(at.into()));
            black_box(rules.filter(|rule| actions[rule.action.index()].shared).count());
        }
        for rule in model.rules_of(component) {
            enrol(model, &mut actions[rule.action.index()], rule.action, component, rule, rule.passive)?;
            if let Some(then) = rule.then {
                enrol(model, &mut actions[then.index()], then, component, rule, false)?;
                propagated.push((rule.action, then, rule.span));
            }
        }
    }
    for &(id, span) in shared {
        check_shared(model, &actions, id, span)?;
    }
    for (cause, effect, span) in propagated {
        let (crowded, role) = if actions[cause.index()].receivers.len() > 1 {
            (cause, "passive")
        } else if actions[effect.index()].shared && actions[effect.index()].senders.len() > 1 {
            (effect, "active")
        } else {
            continue;
        };
        let name = model.action_names.text(crowded);
        let message = format!("`{name}` is part of a chain here, and {role} in another component too");
        return Err(ErrorKind::Definition.at(span, message).help("give each link of a chain an action of its own"));
    }
    Ok(actions)
}

#[inline]
fn enrol(
    model: &Model,
    action: &mut Action,
    id: ActionId,
    component: ComponentId,
    rule: &Rule,
    passive: bool,
) -> Result<(), ModelError> {
    let names = || (model.action_names.text(id), &model.component(component).name);
    if passive && !action.shared {
        let (name, owner) = names();
        let message = format!("`{name}` is passive in {owner} but not shared, so nothing gives it a rate");
        let help = format!("add it to the system equation, as in `over {{{name}}}`, or give it a rate");
        return Err(ErrorKind::Definition.at(rule.span, message).help(help));
    }
    let (own, opposite) =
        if passive { (&mut action.receivers, &action.senders) } else { (&mut action.senders, &action.receivers) };
    if opposite.last() == Some(&component) {
        let (name, owner) = names();
        let message = format!("`{name}` is both active and passive in {owner}");
        return Err(ErrorKind::Definition
            .at(rule.span, message)
            .help("use one action for sending, another for receiving"));
    }
    if own.last() != Some(&component) {
        own.push(component);
    }
    Ok(())
}

fn check_shared(model: &Model, actions: &[Action], id: ActionId, span: Span) -> Result<(), ModelError> {
    let Action { senders, receivers, .. } = &actions[id.index()];
    if !senders.is_empty() && senders.len() + receivers.len() > 1 {
        return Ok(());
    }
    let name = model.action_names.text(id);
    let (message, advice) = match (senders.first(), receivers.first()) {
        _ if name == "tau" => ("`tau` is never shared".into(), "give the action another name"),
        (None, None) => (format!("no component has the action `{name}`"), "remove it from the list"),
        (None, _) => (format!("`{name}` is passive wherever it occurs"), "give it a rate in one component"),
        (Some(&only), _) => (
            format!("`{name}` is shared, but only {} has it, so it could never happen", model.component(only).name),
            "remove it from the list, or give it to a partner",
        ),
    };
    let unshared = model.action_names.texts().zip(actions).filter(|(_, a)| !a.shared).map(|(name, _)| name);
    let help = if senders.is_empty() { did_you_mean(name, unshared, advice) } else { advice.into() };
    Err(ErrorKind::Definition.at(span, message).help(help))
}
