//! A queue beside a net becomes a place, and its rules transitions.

use super::variables::shifted_name;
use crate::error::{ErrorKind, ModelError};
use crate::expr::{Builtin, Comparison, Expr, Exprs, Node};
use crate::model::{Draft, Member, Rule, Slot, Step};
use crate::names::Name;
use crate::net::{Net, Place, Timing, Transition};

pub fn add_queue(
    draft: &mut Draft,
    steps: &[Step],
    net: &mut Net,
    member: Member,
    rules: Vec<Rule>,
    owner: usize,
) -> Result<(), ModelError> {
    let name = draft.process_names.text(member.process);
    let no_queue = |span| {
        let message = format!(
            "`{name}` cooperates with a net, so it must be a queue: one index, which each rule changes by a fixed amount"
        );
        ErrorKind::Unsupported.at(span, message).help("write that component as a net too")
    };
    let &[tokens] = draft.exprs.items(member.indices) else { return Err(no_queue(member.span)) };
    let place = net.place(name, member.span);
    net.places[place] = Place { tokens: Some(tokens), capacity: None, is_declared: true, span: member.span };
    for rule in rules {
        let timing = if rule.passive { Timing::Passive } else { Timing::Single };
        let (step, blank) =
            (&steps[rule.step.index()], Transition::new(rule.action, owner, rule.rate, timing, rule.span));
        let is_plain = rule.target == rule.process && rule.then.is_none() && step.free.is_none();
        let own = is_plain.then(|| transitions(&mut draft.exprs, step, place, blank)).flatten();
        net.transitions.extend(own.ok_or_else(|| no_queue(rule.span))?);
    }
    Ok(())
}

/// `None` if the step is not that of a queue.
fn transitions(exprs: &mut Exprs, step: &Step, place: usize, mut own: Transition) -> Option<Vec<Transition>> {
    let (&[slot], &[target]) = (&step.slots[..], exprs.items(step.text.target)) else { return None };
    let (one, guard) = (exprs.integer(1), step.text.guard);
    let variable = match slot {
        Slot::Variable(variable, 0) => variable,
        Slot::Equals(index) if whole(exprs, index) == Some(0) && guard.is_none() => {
            whole(exprs, target).filter(|&jobs| jobs >= 0)?;
            return Some(vec![Transition { outputs: vec![(place, target)], inhibitors: vec![(place, one)], ..own }]);
        }
        _ => return None,
    };
    own.variables = vec![(variable, place)];
    if removes_one_if_any(exprs, target, variable) && guard.is_none() {
        let removes = Transition { inputs: vec![(place, one)], ..own.clone() };
        return Some(vec![removes, Transition { inhibitors: vec![(place, one)], ..own }]);
    }
    let (_, change) = shifted_name(exprs, target).filter(|own| own.0 == variable)?;
    if change < 0 { &mut own.inputs } else { &mut own.outputs }.push((place, exprs.integer(change.abs())));
    match guard.map(|guard| exprs.node(guard)) {
        Some(Node::Compare(kind, level, bound)) if exprs.node(level) == Node::Name(variable) => {
            let least = whole(exprs, bound).and_then(|bound| bound.checked_add((kind == Comparison::Greater).into()));
            match kind {
                // The arc says as much.
                Comparison::Greater | Comparison::AtLeast if least == Some((-change).max(0)) => {}
                Comparison::Less
                    if matches!(own.timing, Timing::Passive) && !exprs.names_in(bound).contains(&variable) =>
                {
                    own.inhibitors.push((place, bound));
                    // An arc of weight 0 is no arc, but `n < 0` never holds.
                    let may_be_zero = whole(exprs, bound).is_none_or(|bound| bound == 0);
                    own.guard = may_be_zero.then(|| exprs.add(Node::Compare(Comparison::AtLeast, bound, one)));
                }
                _ => own.guard = guard,
            }
        }
        _ => own.guard = guard,
    }
    Some(vec![own])
}

fn whole(exprs: &Exprs, expr: Expr) -> Option<i64> {
    exprs.literal(expr)?.to_i64()
}

/// Recognises `max(n - 1, 0)`.
fn removes_one_if_any(exprs: &Exprs, target: Expr, variable: Name) -> bool {
    let Node::Builtin(Builtin::Max, list) = exprs.node(target) else { return false };
    let &[a, b] = exprs.items(list) else { return false };
    [(a, b), (b, a)]
        .into_iter()
        .any(|(a, b)| shifted_name(exprs, a) == Some((variable, -1)) && whole(exprs, b) == Some(0))
}
