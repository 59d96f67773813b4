//! Tells index variables from parameters, since the language declares neither.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::error::{ErrorKind, ModelError, Span};
use crate::expr::{Expr, Exprs, Node};
use crate::model::{Draft, Model, Slot, Step, StepText};
use crate::names::Name;

type Complaint = (String, &'static str);

impl Step {
    /// The variables that the left side binds, and the free one.
    pub fn variables(&self) -> impl Iterator<Item = Name> {
        let bound = self.slots.iter().filter_map(|slot| match slot {
            Slot::Variable(name, _) => Some(*name),
            Slot::Equals(_) => None,
        });
        bound.chain(self.free)
    }
}

pub fn resolve_steps(draft: &Draft) -> Result<Vec<Step>, ModelError> {
    let defined: FxHashSet<Name> = draft.parameters.iter().map(|definition| definition.name).collect();
    let locate = |position: usize, (message, help): Complaint| {
        let first_user = draft.rules.iter().find(|rule| rule.step.index() == position);
        ErrorKind::Definition.at(first_user.map(|rule| rule.span).unwrap_or_default(), message).help(help)
    };
    let steps = draft.steps.iter().enumerate();
    steps.map(|(position, &text)| resolve(draft, &defined, text).map_err(|wrong| locate(position, wrong))).collect()
}

fn resolve(draft: &Draft, defined: &FxHashSet<Name>, text: StepText) -> Result<Step, Complaint> {
    let exprs = &draft.exprs;
    let mut step = Step { text, slots: SmallVec::new(), free: None };
    let in_guard = text.guard.map_or(Vec::new(), |guard| exprs.names_in(guard));
    let unknown = |step: &Step, name: &Name| !defined.contains(name) && step.variables().all(|known| known != *name);
    for &index in exprs.items(text.pattern) {
        let slot = match shifted_name(exprs, index) {
            Some((name, offset)) if unknown(&step, &name) => Slot::Variable(name, offset),
            Some((name, _)) if defined.contains(&name) && in_guard.contains(&name) => {
                let message = format!("`{}` is a parameter, but this rule uses it as an index", draft.names.text(name));
                return Err((message, "rename one of the two"));
            }
            _ if exprs.names_in(index).iter().any(|name| unknown(&step, name)) => {
                let message = "an index on the left must be a constant, a variable, or a variable plus a number";
                return Err((message.into(), "write `P(n)`, `P(n+1)` or `P(3)`, and put the rest in a guard"));
            }
            _ => Slot::Equals(index),
        };
        step.slots.push(slot);
    }
    let mut free: Vec<Name> = exprs.items(text.target).iter().flat_map(|&index| exprs.names_in(index)).collect();
    free.retain(|name| unknown(&step, name) && (text.resets || in_guard.contains(name)));
    free.dedup();
    step.free = free.first().copied();
    if free.len() > 1 {
        return Err(("a rule may have only one free index".into(), "if one of them is a parameter, give it a value"));
    }
    let only_the_free_index =
        matches!(exprs.items(text.target), &[i] if Some(exprs.node(i)) == step.free.map(Node::Name));
    if text.resets && !only_the_free_index {
        return Err((
            "`pi` must weigh a free target index".into(),
            "write `Q(0) = (h, pi(i)*infinity).Q(i) for i >= 0`",
        ));
    }
    Ok(step)
}

/// Recognises `n`, `n + 2`, `2 + n` and `n - 2`.
pub fn shifted_name(exprs: &Exprs, index: Expr) -> Option<(Name, i64)> {
    let whole = |expr| match exprs.node(expr) {
        Node::Negative(inner) => exprs.literal(inner)?.to_i64().map(|value| -value),
        _ => exprs.literal(expr)?.to_i64(),
    };
    match exprs.node(index) {
        Node::Name(name) => Some((name, 0)),
        Node::Sum(list) => match *exprs.items(list) {
            [a, b] => [(a, b), (b, a)].into_iter().find_map(|(name, offset)| match exprs.node(name) {
                Node::Name(name) => Some((name, whole(offset).filter(|o| o.abs() < crate::MAX_INDEX)?)),
                _ => None,
            }),
            _ => None,
        },
        _ => None,
    }
}

/// Lists the parameters and functions that are used without a definition, and checks the calls.
pub fn find_open_names(model: &mut Model) -> Result<(), ModelError> {
    let mut uses = Uses { model, values: FxHashMap::default(), calls: FxHashMap::default() };
    for definition in &model.parameters {
        uses.note(definition.value, &[], definition.span)?;
    }
    for function in model.functions.values() {
        uses.note(function.body, &function.arguments, function.span)?;
    }
    if let Some(network) = &model.network {
        network.exprs().try_for_each(|(expr, span)| uses.note(expr, &[], span))?;
        network
            .stations
            .iter()
            .try_for_each(|own| own.speed.map_or(Ok(()), |(jobs, speed)| uses.note(speed, &[jobs], own.span)))?;
    }
    if let Some(net) = &model.net {
        net.counts().try_for_each(|(expr, span)| uses.note(expr, &[], span))?;
        for own in &net.transitions {
            let bound: Vec<Name> = own.variables.iter().map(|variable| variable.0).collect();
            own.guard.into_iter().chain([own.rate]).try_for_each(|expr| uses.note(expr, &bound, own.span))?;
        }
    }
    if let Some(pepa) = &model.pepa {
        let populations: Vec<Name> = pepa.populations.keys().copied().collect();
        pepa.activities.iter().flatten().try_for_each(|own| uses.note(own.rate, &populations, own.span))?;
        pepa.counts().into_iter().try_for_each(|(count, span)| uses.note(count, &[], span))?;
    }
    let mut seen_steps = vec![false; model.steps.len()];
    for component in model.component_ids() {
        let initial = model.component(component).initial;
        model.exprs.items(initial.indices).iter().try_for_each(|&index| uses.note(index, &[], initial.span))?;
        for rule in model.rules_of(component) {
            if seen_steps[rule.step.index()] && model.exprs.is_literal(rule.rate) {
                continue;
            }
            let step = model.step(rule);
            let variables: SmallVec<[Name; 4]> = step.variables().collect();
            uses.note(rule.rate, &variables, rule.span)?;
            if step.text.resets && model.exprs.names_in(rule.rate).iter().any(|&name| Some(name) == step.free) {
                let message = "beside `pi(i)`, a rate may not depend on the free index";
                return Err(ErrorKind::Definition
                    .at(rule.span, message)
                    .help("restrict the index in the guard instead"));
            }
            if !std::mem::replace(&mut seen_steps[rule.step.index()], true) {
                let indices = [step.text.pattern, step.text.target].map(|list| model.exprs.items(list)).concat();
                indices
                    .into_iter()
                    .chain(step.text.guard)
                    .try_for_each(|expr| uses.note(expr, &variables, rule.span))?;
            }
        }
    }
    let Uses { mut values, calls, .. } = uses;
    model.parameters.iter().for_each(|definition| _ = values.remove(&definition.name));
    if let Some((name, span)) = model.steps.iter().flat_map(Step::variables).find_map(|v| values.get_key_value(&v)) {
        let message = format!("`{}` is an index in another rule, but nothing binds it here", model.names.text(*name));
        let help =
            "use the variable of this rule's left side; if a parameter is meant, give it a value or another name";
        return Err(ErrorKind::Definition.at(*span, message).help(help));
    }
    model.open_parameters = values.into_iter().collect();
    model.open_functions = calls.into_iter().collect();
    model.open_parameters.sort_unstable_by_key(|&(name, _)| name);
    model.open_functions.sort_unstable_by_key(|&(name, _)| name);
    Ok(())
}

struct Uses<'a> {
    model: &'a Model,
    values: FxHashMap<Name, Span>,
    calls: FxHashMap<Name, Span>,
}

impl Uses<'_> {
    fn note(&mut self, expr: Expr, bound: &[Name], span: Span) -> Result<(), ModelError> {
        match self.model.exprs.node(expr) {
            Node::Name(name) if !bound.contains(&name) => _ = self.values.entry(name).or_insert(span),
            Node::Call(name, arguments) if !check_call(self.model, name, arguments.len(), span)? => {
                self.calls.entry(name).or_insert(span);
            }
            _ => {}
        }
        self.model.exprs.children(expr).try_for_each(|child| self.note(child, bound, span))
    }
}

/// Whether the function is defined; an error if it is, with another number of arguments.
pub fn check_call(model: &Model, name: Name, given: usize, span: Span) -> Result<bool, ModelError> {
    match model.functions.get(&name).map(|function| function.arguments.len()) {
        Some(wanted) if wanted != given => {
            let message = format!("`{}` takes {wanted} argument(s), not {given}", model.names.text(name));
            Err(ErrorKind::Definition.at(span, message).help("call it as it is defined"))
        }
        wanted => Ok(wanted.is_some()),
    }
}
