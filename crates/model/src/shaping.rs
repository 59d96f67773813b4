//! Which parameters shape the state space, and so cannot stay symbols.

use rustc_hash::FxHashSet;

use crate::error::{ErrorKind, ModelError};
use crate::evaluate::Fault;
use crate::expr::{Builtin, Expr, Node};
use crate::instance::Instance;
use crate::model::Model;
use crate::names::Name;

impl Instance<'_> {
    /// Refuses an instance whose state space depends on a parameter that has no value.
    pub fn require_shape(&self) -> Result<(), ModelError> {
        let shaping = shaping_parameters(self.model);
        let missing = |(name, _): &&(Name, _)| shaping.contains(name) && self.value(*name).is_none();
        let first = self.model.open_parameters.iter().find(missing);
        first.map_or(Ok(()), |&(name, span)| Err(Fault::NoValue(name).at(span, &self.model.names)))
    }
}

impl Model {
    /// Refuses a parameter that cannot be varied smoothly because it shapes the state space.
    pub fn require_continuous(&self, parameter: &str) -> Result<(), ModelError> {
        if !shaping_parameters(self).contains(&self.parameter(parameter)?) {
            return Ok(());
        }
        let message = format!("`{parameter}` shapes the state space, so it cannot be varied smoothly");
        Err(ErrorKind::Value.error(message).help("choose a rate or a probability"))
    }
}

/// The parameters in guards and indices, and those that a rate compares with an index or subtracts from one.
pub(crate) fn shaping_parameters(model: &Model) -> FxHashSet<Name> {
    let mut shaping = Shaping { model, names: model.family_sizes.iter().copied().collect(), seen: Default::default() };
    for component in model.component_ids() {
        let own = model.component(component);
        model.exprs.items(own.initial.indices).iter().for_each(|&index| shaping.mark(index));
        own.sections.iter().for_each(|&(_, condition)| shaping.mark(condition));
        for rule in model.rules_of(component) {
            let step = model.step(rule);
            let indices = [step.text.pattern, step.text.target].into_iter().flat_map(|list| model.exprs.items(list));
            indices.copied().chain(step.text.guard).for_each(|expr| shaping.mark(expr));
            shaping.search(rule.rate, &step.variables().collect::<Vec<_>>());
        }
    }
    if let Some(network) = &model.network {
        network.counts().for_each(|(count, _)| shaping.mark(count));
        network
            .stations
            .iter()
            .filter_map(|station| station.speed)
            .for_each(|(jobs, speed)| _ = shaping.search(speed, &[jobs]));
    }
    model.net.iter().flat_map(|net| net.counts()).for_each(|(count, _)| shaping.mark(count));
    if let Some(pepa) = &model.pepa {
        pepa.counts().into_iter().for_each(|(count, _)| shaping.mark(count));
        for activity in pepa.activities.iter().flatten() {
            let mut populations = model.exprs.names_in(activity.rate);
            populations.retain(|name| pepa.populations.contains_key(name));
            if !populations.is_empty() {
                shaping.search(activity.rate, &populations);
            }
        }
    }
    for definition in model.parameters.iter().rev() {
        if shaping.names.contains(&definition.name) {
            shaping.mark(definition.value);
        }
    }
    shaping.names
}

struct Shaping<'a> {
    model: &'a Model,
    names: FxHashSet<Name>,
    seen: FxHashSet<Expr>,
}

impl Shaping<'_> {
    fn mark(&mut self, expr: Expr) {
        let model = self.model;
        if self.seen.insert(expr) {
            match model.exprs.node(expr) {
                Node::Name(name) => _ = self.names.insert(name),
                Node::Call(name, _) => model.functions.get(&name).into_iter().for_each(|f| self.mark(f.body)),
                _ => {}
            }
            model.exprs.children(expr).for_each(|child| self.mark(child));
        }
    }

    /// Returns whether the expression varies with the `variables`, other than through an exponent.
    fn search(&mut self, expr: Expr, variables: &[Name]) -> bool {
        let exprs = &self.model.exprs;
        let parts: Vec<bool> = exprs.children(expr).map(|child| self.search(child, variables)).collect();
        let varies = parts.contains(&true);
        let subtracts = || exprs.children(expr).any(|term| matches!(exprs.node(term), Node::Negative(_)));
        match exprs.node(expr) {
            Node::Name(name) => return variables.contains(&name),
            Node::Power(..) => return parts[0],
            Node::Compare(..) => self.mark(expr),
            Node::Builtin(Builtin::Min | Builtin::Max | Builtin::Abs, _) if varies => self.mark(expr),
            Node::Sum(_) if varies && subtracts() => self.mark(expr),
            Node::Call(name, _) => {
                if let Some(function) = self.model.functions.get(&name) {
                    let varying = function.arguments.iter().zip(&parts).filter(|(_, varies)| **varies);
                    self.search(function.body, &varying.map(|(name, _)| *name).collect::<Vec<_>>());
                    let bound = function.arguments.iter().zip(exprs.children(expr)).zip(&parts);
                    for ((name, argument), varies) in bound {
                        if !varies && self.names.contains(name) {
                            self.mark(argument);
                        }
                    }
                }
            }
            _ => {}
        }
        varies
    }
}
