//! Makes one net of a model's nets and queues, joining the transitions that they share.

use rustc_hash::{FxHashMap, FxHashSet};

use super::variables::shifted_name;
use crate::error::{ErrorKind, ModelError, Span, did_you_mean};
use crate::expr::{Comparison, Expr, Node};
use crate::model::{Draft, Member, Rule, Slot, Step};
use crate::names::ActionId;
use crate::net::{Net, Place, Timing, Transition};

const MAX_TRANSITIONS: usize = 1_000_000;

fn unsupported(span: Span, message: String) -> ModelError {
    ErrorKind::Unsupported.at(span, message).help("write that component as a net too")
}

pub fn flatten(draft: &mut Draft, steps: &[Step]) -> Result<Option<Net>, ModelError> {
    if draft.net.is_empty() {
        return Ok(None);
    }
    let mut net = std::mem::take(&mut draft.net);
    let others = draft.measures.iter().map(|own| own.span).chain(draft.claims.iter().map(|own| own.span));
    if let Some(span) =
        others.chain(draft.network.mentions.iter().copied()).chain(draft.signed.iter().map(|own| own.1)).next()
    {
        return Err(ErrorKind::Unsupported
            .at(span, "named measures, sections, signed indices and stations cannot be mixed with nets")
            .help("remove the statement"));
    }
    check_places(draft, &mut net)?;
    let members: FxHashSet<_> = draft.members.iter().map(|own| draft.process_names.text(own.process)).collect();
    let has_system = !draft.members.is_empty() || !draft.rules.is_empty();
    if let Some((name, span)) = net.owners.iter().find(|own| has_system && !members.contains(&*own.0)) {
        return Err(ErrorKind::Definition
            .at(*span, format!("the net `{name}` is not in the system equation"))
            .help("add it, as in `P(0) with Block over {a}`"));
    }
    let nets: FxHashSet<String> = net.owners.iter().map(|own| own.0.clone()).collect();
    let (mut seen, mut rules) = (FxHashSet::default(), FxHashMap::<_, Vec<Rule>>::default());
    draft.rules.drain(..).for_each(|rule| rules.entry(rule.process).or_default().push(rule));
    for (position, member) in std::mem::take(&mut draft.members).into_iter().enumerate() {
        let name = draft.process_names.text(member.process);
        let is_queue = !nets.contains(name);
        if !seen.insert(member.process) || (is_queue && net.place_names.find(name).is_some()) {
            return Err(ErrorKind::Definition
                .at(member.span, format!("`{name}` names two components or places"))
                .help("rename one of them"));
        }
        if is_queue {
            let own = rules.remove(&member.process).unwrap_or_default();
            add_queue(draft, steps, &mut net, member, own, usize::MAX - 1 - position)?;
        }
    }
    synchronise(draft, &mut net)?;
    draft.shared.clear();
    Ok(Some(net))
}

fn check_places(draft: &Draft, net: &mut Net) -> Result<(), ModelError> {
    let declared = || net.place_names.texts().zip(&net.places).filter(|own| own.1.is_declared).map(|own| own.0);
    if let Some((name, place)) = net.place_names.texts().zip(&net.places).find(|own| !own.1.is_declared) {
        let help = did_you_mean(name, declared(), "declare it, as in `places A = 2, B`");
        return Err(ErrorKind::Definition.at(place.span, format!("there is no place `{name}`")).help(help));
    }
    let place_of = |name| net.place_names.find(draft.names.text(name));
    if let Some(own) = draft.parameters.iter().find(|own| place_of(own.name).is_some()) {
        let message = format!("`{}` is both a place and a parameter", draft.names.text(own.name));
        return Err(ErrorKind::Definition.at(own.span, message).help("rename one of the two"));
    }
    if let Some((_, span)) =
        net.counts().find(|own| draft.exprs.names_in(own.0).into_iter().any(|name| place_of(name).is_some()))
    {
        return Err(ErrorKind::Unsupported
            .at(span, "only a rate may depend on the marking")
            .help("use numbers and parameters here"));
    }
    let variables = |own: &Transition| {
        draft.exprs.names_in(own.rate).into_iter().filter_map(|name| Some((name, place_of(name)?))).collect()
    };
    let variables: Vec<_> = net.transitions.iter().map(variables).collect();
    net.transitions.iter_mut().zip(variables).for_each(|(own, variables)| own.variables = variables);
    Ok(())
}

/// A process with one index that moves by fixed steps is a place.
fn add_queue(
    draft: &mut Draft,
    steps: &[Step],
    net: &mut Net,
    member: Member,
    rules: Vec<Rule>,
    owner: usize,
) -> Result<(), ModelError> {
    let name = draft.process_names.text(member.process).to_owned();
    let no_queue = |span| {
        unsupported(
            span,
            format!(
                "`{name}` cooperates with a net, so it must be a queue: one index, which each rule changes by a fixed amount"
            ),
        )
    };
    let &[tokens] = draft.exprs.items(member.indices) else { return Err(no_queue(member.span)) };
    let place = net.place(&name, member.span);
    net.places[place] = Place { tokens: Some(tokens), capacity: None, is_declared: true, span: member.span };
    for rule in rules {
        let step = &steps[rule.step.index()];
        let (&[Slot::Variable(variable, 0)], &[target]) = (&step.slots[..], draft.exprs.items(step.text.target)) else {
            return Err(no_queue(rule.span));
        };
        let is_plain = rule.target == rule.process && rule.then.is_none() && step.free.is_none();
        let (_, change) = shifted_name(&draft.exprs, target)
            .filter(|own| own.0 == variable && is_plain)
            .ok_or_else(|| no_queue(rule.span))?;
        let least = |guard: Expr| match draft.exprs.node(guard) {
            Node::Compare(kind @ (Comparison::Greater | Comparison::AtLeast), a, b)
                if draft.exprs.node(a) == Node::Name(variable) =>
            {
                draft.exprs.literal(b)?.to_i64()?.checked_add((kind == Comparison::Greater).into())
            }
            _ => None,
        };
        let guard = step.text.guard.filter(|&guard| least(guard) != Some((-change).max(0)));
        let mut own = Transition::new(
            rule.action,
            owner,
            rule.rate,
            if rule.passive { Timing::Passive } else { Timing::Single },
            rule.span,
        );
        (own.guard, own.variables) = (guard, vec![(variable, place)]);
        if change < 0 { &mut own.inputs } else { &mut own.outputs }.push((place, draft.exprs.integer(change.abs())));
        net.transitions.push(own);
    }
    Ok(())
}

fn synchronise(draft: &mut Draft, net: &mut Net) -> Result<(), ModelError> {
    let (passive, active): (Vec<_>, Vec<_>) =
        net.transitions.drain(..).partition(|own| matches!(own.timing, Timing::Passive));
    let mut receivers: FxHashMap<ActionId, Vec<Vec<Transition>>> =
        draft.shared.iter().map(|own| (own.0, Vec::new())).collect();
    for own in passive {
        let name = draft.action_names.text(own.action);
        let unshared = || {
            ErrorKind::Definition
                .at(own.span, format!("`{name}` is passive but not shared, so nothing gives it a rate"))
                .help(format!("add `over {{{name}}}` to the system equation"))
        };
        let choices = receivers.get_mut(&own.action).ok_or_else(unshared)?;
        let varies =
            draft.exprs.names_in(own.rate).iter().any(|name| own.variables.iter().any(|variable| variable.0 == *name));
        if !own.inputs.is_empty() || !own.inhibitors.is_empty() || own.guard.is_some() || varies {
            return Err(unsupported(
                own.span,
                format!("beside a net, the passive `{name}` must always be possible, and can only add tokens"),
            ));
        }
        match choices.iter_mut().find(|choice| choice[0].owner == own.owner) {
            Some(choice) => choice.push(own),
            None => choices.push(vec![own]),
        }
    }
    let mut senders = FxHashMap::<ActionId, Vec<Transition>>::default();
    for own in active {
        if receivers.contains_key(&own.action) { senders.entry(own.action).or_default() } else { &mut net.transitions }
            .push(own);
    }
    for (action, span) in draft.shared.clone() {
        let Some(choices) = receivers.remove(&action) else { continue };
        let mut joined = senders.remove(&action).unwrap_or_default();
        let owner = joined.first().map(|own| own.owner);
        if choices.is_empty()
            || owner.is_none()
            || joined.iter().any(|own| Some(own.owner) != owner)
            || choices.iter().any(|own| Some(own[0].owner) == owner)
        {
            let message =
                format!("`{}` must be active in one component and passive in another", draft.action_names.text(action));
            return Err(ErrorKind::Definition
                .at(span, message)
                .help("give it a rate in one, and `infinity` in the others"));
        }
        for choice in choices {
            if joined.len() * choice.len() > MAX_TRANSITIONS {
                return Err(ErrorKind::Limit.at(span, format!("this action has more than {MAX_TRANSITIONS} outcomes")));
            }
            let total = draft.exprs.chain(Node::Sum, &choice.iter().map(|own| own.rate).collect::<Vec<_>>());
            let share = draft.exprs.add(Node::Reciprocal(total));
            let pairs = joined.iter().flat_map(|sender| choice.iter().map(move |receiver| (sender, receiver)));
            let join = |(sender, receiver): (&Transition, &Transition)| Transition {
                feeds: Some(action),
                outputs: [&sender.outputs[..], &receiver.outputs].concat(),
                rate: if choice.len() == 1 {
                    sender.rate
                } else {
                    draft.exprs.chain(Node::Product, &[sender.rate, receiver.rate, share])
                },
                ..sender.clone()
            };
            joined = pairs.map(join).collect();
        }
        net.transitions.append(&mut joined);
    }
    Ok(())
}
