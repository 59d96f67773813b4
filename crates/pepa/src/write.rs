//! Writes a finite model of processes as PEPA, in the dialect that all the tools share.

use std::collections::BTreeSet;

use prodform_algebra::Rational;
use prodform_chain::{Dynamics, Obstacle, Space, without_resets};
use prodform_formats::Identifiers;
use prodform_model::{
    ActionId, ComponentId, ErrorKind, Expr, Instance, ModelError, Name, Node, State, Target, evaluate,
};
use rustc_hash::{FxHashMap, FxHashSet};

/// A component with more states in isolation is limited to those that it reaches in the whole model.
const MAX_ISOLATED_STATES: usize = 20_000;

struct Writer<'a> {
    instance: &'a Instance<'a>,
    actions: Vec<String>,
    rates: FxHashMap<Name, String>,
    processes: Identifiers,
}

fn cannot_hold(what: &str) -> ModelError {
    ErrorKind::Unsupported.error(format!("PEPA cannot hold {what}"))
}

pub fn write_pepa(instance: &Instance, max_states: usize) -> Result<String, ModelError> {
    let model = instance.model;
    instance.require_values()?;
    let rules = || model.component_ids().flat_map(|id| model.rules_of(id));
    let obstacles = [
        (model.net.is_some(), "a net"),
        (!model.sections.is_empty(), "a critical section"),
        (rules().any(|rule| rule.then.is_some()), "an action that propagates"),
        (rules().any(|rule| model.step(rule).text.resets), "a reset to the equilibrium distribution"),
    ];
    obstacles.iter().find(|own| own.0).map_or(Ok(()), |own| Err(cannot_hold(own.1)))?;

    let (mut lower_case, mut text, mut rates) = (Identifiers::default(), String::new(), FxHashMap::default());
    ["infty", "if", "then", "else", "immediate"].iter().for_each(|word| _ = lower_case.fresh(word));
    // Only the action that was `tau` may be so in PEPA, where it is never shared.
    lower_case.fresh("tau");
    let mut fresh = |name: &str| lower_case.fresh(&with_initial(name, char::to_ascii_lowercase, 'x'));
    let actions =
        model.action_names.texts().map(|name| if name == "tau" { name.into() } else { fresh(name) }).collect();
    for name in BTreeSet::from_iter(rules().flat_map(|rule| model.exprs.names_in(rule.rate))) {
        if let Some(value) = instance.value(name).filter(|value| value.sign().is_gt()) {
            text += &format!("{} = {};\n", rates.entry(name).or_insert(fresh(model.names.text(name))), number(value));
        }
    }
    let mut writer = Writer { instance, actions, rates, processes: Identifiers::default() };
    ["T", "Stop"].iter().for_each(|word| _ = writer.processes.fresh(word));
    let (mut system, mut seen) = (String::new(), FxHashSet::<ActionId>::default());
    for (id, states) in model.component_ids().zip(states(instance, max_states)?) {
        let (first, definitions) = writer.component(id, &states)?;
        let shared = BTreeSet::from_iter(
            model.rules_of(id).map(|rule| rule.action).filter(|&action| model.action(action).shared),
        );
        let common: Vec<&str> =
            shared.iter().filter(|action| !seen.insert(**action)).map(|own| &*writer.actions[own.index()]).collect();
        system += &if id.index() == 0 { first } else { format!(" <{}> {first}", common.join(", ")) };
        text += &format!("\n{definitions}");
    }
    Ok(format!("{}\n{system}\n", text.trim_start()))
}

/// The states of each component, the initial one first.
fn states(instance: &Instance, max_states: usize) -> Result<Vec<Vec<State>>, ModelError> {
    let isolated = |id| {
        let mut states = vec![instance.initial_state(id).ok()?];
        let (mut known, mut next) = (FxHashSet::from_iter(states.clone()), 0);
        while let Some(state) = states.get(next) {
            let targets = instance
                .moves(state)
                .ok()?
                .into_iter()
                .filter_map(|own| if let Target::State(to) = own.target { Some(to) } else { None });
            states.extend(targets.filter(|to| known.insert(to.clone())));
            next = Some(next + 1).filter(|&next| next <= MAX_ISOLATED_STATES)?;
        }
        Some(states)
    };
    if let Some(states) = instance.model.component_ids().map(isolated).collect() {
        return Ok(states);
    }
    let outcome = without_resets(instance).and_then(|mut joint| {
        let space = Space::explore(&mut joint, max_states)?;
        let mut found = vec![(Vec::new(), FxHashSet::default()); joint.width()];
        for id in 0..space.states.count() {
            for (at, ((states, known), local)) in found.iter_mut().zip(space.states.get(id)).enumerate() {
                states.extend(known.insert(local).then(|| joint.local_states(at)[local as usize].clone()));
            }
        }
        Ok(found)
    });
    match outcome {
        Ok(found) => Ok(found.into_iter().map(|own| own.0).collect()),
        Err(Obstacle::Exceeds(what)) => Err(ErrorKind::Limit.error(what)),
        Err(Obstacle::Model(error)) => Err(error),
        Err(_) => Err(cannot_hold(&format!("a model that is unbounded, or has more than {max_states} states"))
            .help("bound each index in a guard")),
    }
}

fn with_initial(name: &str, case: fn(&char) -> char, otherwise: char) -> String {
    match name.chars().next().filter(char::is_ascii_alphabetic) {
        Some(first) => format!("{}{}", case(&first), &name[1..]),
        None => format!("{otherwise}{name}"),
    }
}

/// Without an exponent, which not every tool reads.
fn number(value: &Rational) -> String {
    let fraction = || format!("({}.0 / {}.0)", value.numerator(), value.denominator());
    match value.to_decimal().filter(|own| own.len() < 20 && !own.contains('e')) {
        Some(decimal) => decimal,
        None if value.bits() < 50 => fraction(),
        None => value.to_f64().to_string(),
    }
}

impl Writer<'_> {
    /// The name of the first state, and the definitions.
    fn component(&mut self, id: ComponentId, states: &[State]) -> Result<(String, String), ModelError> {
        let (instance, model) = (self.instance, self.instance.model);
        let mut name = |state: &State| {
            let indices: String = state.indices.iter().map(|index| format!("_{index}").replace('-', "m")).collect();
            self.processes.fresh(
                &(with_initial(model.process_names.text(state.process), char::to_ascii_uppercase, 'P') + &indices),
            )
        };
        let names: FxHashMap<&State, String> = states.iter().map(|state| (state, name(state))).collect();
        let mut text = String::new();
        for state in states {
            let moves = instance.moves_with(state, |rule, scope| {
                let value =
                    instance.rate(rule, scope)?.and_then(|_| evaluate(&instance.exact(), rule.rate, scope).ok());
                Ok(value.map(|value| (self.formula(rule.rate, scope), value)))
            })?;
            // The Eclipse plug-in takes only whole weights.
            let (mut branches, mut units) = (Vec::new(), FxHashMap::<_, Rational>::default());
            for step in moves.iter().filter(|own| own.rule.passive) {
                units
                    .entry(step.rule.action)
                    .and_modify(|unit| *unit = unit.gcd(&step.rate.1))
                    .or_insert(step.rate.1.clone());
            }
            for step in &moves {
                // A move to a state that the whole model never reaches is never made.
                let Some(target) = (if let Target::State(to) = &step.target { names.get(to) } else { None }) else {
                    continue;
                };
                let rate = match &step.rate {
                    (_, weight) if step.rule.passive => weight
                        .checked_div(&units[&step.rule.action])
                        .filter(|own| *own != Rational::ONE)
                        .map_or("infty".into(), |own| format!("{} * infty", number(&own))),
                    (formula, value) => formula.clone().unwrap_or_else(|| number(value)),
                };
                branches.push(format!("({}, {rate}).{target}", self.actions[step.rule.action.index()]));
            }
            text += &format!(
                "{} = {};\n",
                names[state],
                if branches.is_empty() { "Stop".into() } else { branches.join(" + ") }
            );
        }
        Ok((names[&instance.initial_state(id)?].clone(), text))
    }

    /// A rate with its parameters kept, if it is a product of those and of numbers.
    fn formula(&self, expr: Expr, scope: &[(Name, Rational)]) -> Option<String> {
        let exprs = &self.instance.model.exprs;
        let factor = |&factor: &Expr| match exprs.node(factor) {
            Node::Name(name) if scope.iter().all(|own| own.0 != name) => self.rates.get(&name).cloned(),
            _ => evaluate(&self.instance.exact(), factor, scope)
                .ok()
                .filter(|own| own.sign().is_gt())
                .map(|own| number(&own)),
        };
        let factors =
            if let Node::Product(list) = exprs.node(expr) { exprs.items(list) } else { std::slice::from_ref(&expr) };
        Some(factors.iter().map(factor).collect::<Option<Vec<_>>>()?.join(" * "))
    }
}
