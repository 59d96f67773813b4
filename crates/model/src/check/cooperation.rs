//! Joins each active transition of a shared action with the passive ones of its partners.

use rustc_hash::FxHashMap;

use crate::error::{ErrorKind, ModelError, Span};
use crate::expr::{Expr, Exprs, Node};
use crate::model::Draft;
use crate::names::ActionId;
use crate::net::{Net, Timing, Transition};

const MAX_TRANSITIONS: usize = 1_000_000;

/// The passive transitions that one component has for one action.
type Choice = Vec<Transition>;

pub fn synchronise(draft: &mut Draft, net: &mut Net) -> Result<(), ModelError> {
    let (passive, active): (Vec<_>, Vec<_>) =
        net.transitions.drain(..).partition(|own| matches!(own.timing, Timing::Passive));
    let mut receivers = choices(draft, passive)?;
    let mut senders = FxHashMap::<ActionId, Vec<Transition>>::default();
    for own in active {
        if receivers.contains_key(&own.action) { senders.entry(own.action).or_default() } else { &mut net.transitions }
            .push(own);
    }
    for &(action, span) in &draft.shared {
        let Some(choices) = receivers.remove(&action) else { continue };
        let (mut joined, name) = (senders.remove(&action).unwrap_or_default(), draft.action_names.text(action));
        let owner = joined.first().map(|own| own.owner);
        if choices.is_empty()
            || owner.is_none()
            || joined.iter().any(|own| Some(own.owner) != owner)
            || choices.iter().any(|own| Some(own[0].owner) == owner)
        {
            return Err(ErrorKind::Definition
                .at(span, format!("`{name}` must be active in one component and passive in another"))
                .help("give it a rate in one, and `infinity` in the others"));
        }
        for choice in choices {
            joined = join(&mut draft.exprs, &joined, &choice, name, span)?;
        }
        net.transitions.append(&mut joined);
    }
    Ok(())
}

fn choices(draft: &Draft, passive: Vec<Transition>) -> Result<FxHashMap<ActionId, Vec<Choice>>, ModelError> {
    let mut receivers: FxHashMap<_, Vec<Choice>> = draft.shared.iter().map(|own| (own.0, Vec::new())).collect();
    for own in passive {
        let name = draft.action_names.text(own.action);
        let unshared = || {
            ErrorKind::Definition
                .at(own.span, format!("`{name}` is passive but not shared, so nothing gives it a rate"))
                .help(format!("add `over {{{name}}}` to the system equation"))
        };
        let choices = receivers.get_mut(&own.action).ok_or_else(unshared)?;
        let mut names = own.guard.into_iter().chain([own.rate]).flat_map(|expr| draft.exprs.names_in(expr));
        if names.any(|name| own.variables.iter().any(|variable| variable.0 == name)) {
            let message = format!(
                "beside a net, the passive `{name}` needs a constant weight, and no guard but `n > 0` or `n < K`"
            );
            return Err(ErrorKind::Unsupported.at(own.span, message).help("write that component as a net too"));
        }
        match choices.iter_mut().find(|choice| choice[0].owner == own.owner) {
            Some(choice) => choice.push(own),
            None => choices.push(vec![own]),
        }
    }
    Ok(receivers)
}

fn join(
    exprs: &mut Exprs,
    senders: &[Transition],
    choice: &[Transition],
    name: &str,
    span: Span,
) -> Result<Vec<Transition>, ModelError> {
    if senders.len() * choice.len() > MAX_TRANSITIONS {
        return Err(ErrorKind::Limit.at(span, format!("this action has more than {MAX_TRANSITIONS} outcomes")));
    }
    let unsupported = |why: &str, help: &str| {
        ErrorKind::Unsupported.at(choice[0].span, format!("the passive `{name}` {why}")).help(help)
    };
    let counts_servers = senders.iter().any(|own| matches!(own.timing, Timing::Servers(_)));
    if counts_servers && choice.iter().any(|own| !own.inputs.is_empty()) {
        return Err(unsupported(
            "takes tokens, which would count among its partner's `servers`",
            "name the places in that rate instead",
        ));
    }
    let shares = shares(exprs, choice).ok_or_else(|| {
        let help =
            "give them the same inputs and inhibitors, or two that exclude each other, as `A ->` and `-> unless A` do";
        unsupported("has outcomes whose shares would depend on the marking", help)
    })?;
    let pairs = senders.iter().flat_map(|sender| choice.iter().zip(&shares).map(move |pair| (sender, pair)));
    let joined = pairs.map(|(sender, (receiver, share))| Transition {
        feeds: Some(receiver.action),
        inputs: [&sender.inputs[..], &receiver.inputs].concat(),
        outputs: [&sender.outputs[..], &receiver.outputs].concat(),
        inhibitors: [&sender.inhibitors[..], &receiver.inhibitors].concat(),
        rate: exprs.chain(Node::Product, &[&[sender.rate], &share[..]].concat()),
        guard: match (sender.guard, receiver.guard) {
            (Some(first), Some(second)) => Some(exprs.chain(Node::All, &[first, second])),
            (first, second) => first.or(second),
        },
        ..sender.clone()
    });
    Ok(joined.collect())
}

/// The factors that give each transition its share among those that are enabled with it. `None` unless any two are
/// enabled in the same markings, or never together.
fn shares(exprs: &mut Exprs, choice: &[Transition]) -> Option<Vec<Vec<Expr>>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (at, own) in choice.iter().enumerate() {
        let is_alike = |other: &Transition| {
            (&other.inputs, &other.inhibitors, other.guard) == (&own.inputs, &own.inhibitors, own.guard)
        };
        if let Some(group) = groups.iter_mut().find(|group| is_alike(&choice[group[0]])) {
            group.push(at);
            continue;
        }
        let mut others = groups.iter().map(|group| &choice[group[0]]);
        others.all(|other| excludes(exprs, own, other) || excludes(exprs, other, own)).then_some(())?;
        groups.push(vec![at]);
    }
    let mut shares = vec![Vec::new(); choice.len()];
    for group in groups {
        let weights: Vec<Expr> = group.iter().map(|&at| choice[at].rate).collect();
        if !matches!(weights[..], [only] if exprs.literal(only).is_some_and(|weight| !weight.is_zero())) {
            let total = exprs.chain(Node::Sum, &weights);
            let per_total = exprs.add(Node::Reciprocal(total));
            group.into_iter().for_each(|at| shares[at] = vec![choice[at].rate, per_total]);
        }
    }
    Some(shares)
}

/// Whether the tokens that one transition needs disable the other.
fn excludes(exprs: &Exprs, needy: &Transition, inhibited: &Transition) -> bool {
    let reaches = |need: Expr, bar: Expr| {
        exprs.literal(need).zip(exprs.literal(bar)).is_some_and(|(need, bar)| need >= bar && !bar.is_zero())
    };
    needy.inputs.iter().any(|need| inhibited.inhibitors.iter().any(|bar| need.0 == bar.0 && reaches(need.1, bar.1)))
}
