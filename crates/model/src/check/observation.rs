//! Resolves the names in measures and critical sections, which speak about the state.

use rustc_hash::{FxHashMap, FxHashSet};

use super::variables::check_call;
use crate::error::{ErrorKind, ModelError, Span, did_you_mean};
use crate::expr::{Expr, Node};
use crate::model::{Claim, Model, Observable, Section};
use crate::names::{ComponentId, Name};

pub fn resolve(model: &mut Model, claims: &[Claim]) -> Result<(), ModelError> {
    if model.measures.is_empty() && claims.is_empty() {
        return Ok(());
    }
    let mut resolver = Resolver::new(model);
    for measure in &model.measures {
        if resolver.parameters.contains(&measure.name) {
            let message = format!("`{}` is both a measure and a parameter", model.names.text(measure.name));
            return Err(ErrorKind::Definition.at(measure.span, message).help("rename the measure"));
        }
        resolver.visit(measure.value, false, measure.span)?;
    }
    claims.iter().try_for_each(|claim| resolver.visit(claim.condition, true, claim.span))?;
    model.observables = resolver.found;
    let mut positions = FxHashMap::default();
    claims.iter().try_for_each(|claim| add_claim(model, claim, &mut positions))
}

fn add_claim(model: &mut Model, claim: &Claim, positions: &mut FxHashMap<Name, usize>) -> Result<(), ModelError> {
    let wrong = |message: &str, help: &str| Err(ErrorKind::Definition.at(claim.span, message).help(help));
    let mut owners: Vec<_> = model.observed(claim.condition).into_iter().map(|(_, seen)| seen.component()).collect();
    owners.dedup();
    let [owner] = owners[..] else {
        return wrong("each condition of a critical section is about one component", "write `P = 2 or P = 5, Q > 1`");
    };
    let position = *positions.entry(claim.section).or_insert(model.sections.len());
    if position == model.sections.len() {
        model.sections.push(Section { name: claim.section, mode: claim.mode, members: Vec::new() });
    }
    if model.sections[position].mode != claim.mode {
        return wrong("this section is declared with two modes", "write `stops others` in all its statements or none");
    }
    let own = &mut model.components[owner.index()].sections;
    match own.iter_mut().find(|(section, _)| *section == position) {
        Some((_, condition)) => *condition = model.exprs.chain(Node::Any, &[*condition, claim.condition]),
        None => {
            own.push((position, claim.condition));
            model.sections[position].members.push(owner);
        }
    }
    Ok(())
}

struct Resolver<'a> {
    model: &'a Model,
    /// `None` for a process that several components can become.
    meanings: FxHashMap<&'a str, Option<Observable>>,
    parameters: FxHashSet<Name>,
    measures: FxHashSet<Name>,
    found: FxHashMap<Name, Observable>,
}

impl<'a> Resolver<'a> {
    fn new(model: &'a Model) -> Self {
        let mut meanings = FxHashMap::default();
        for (id, component) in model.component_ids().zip(&model.components) {
            for &process in &component.processes {
                let entry = meanings.entry(model.process_names.text(process));
                entry.and_modify(|meaning| *meaning = None).or_insert(Some(Observable::Is(id, process)));
            }
        }
        for (id, component) in model.component_ids().zip(&model.components) {
            let first = component.initial.process;
            let meaning =
                if model.process(first).arity > 0 { Observable::Index(id, 0) } else { Observable::Is(id, first) };
            meanings.insert(&component.name, Some(meaning));
        }
        let defined = model.parameters.iter().map(|definition| definition.name);
        let parameters = defined.chain(model.open_parameters.iter().map(|&(name, _)| name)).collect();
        let measures = model.measures.iter().map(|measure| measure.name).collect();
        Self { model, meanings, parameters, measures, found: FxHashMap::default() }
    }

    /// `over_state` is true where the expression is evaluated in each state.
    fn visit(&mut self, expr: Expr, over_state: bool, span: Span) -> Result<(), ModelError> {
        let model = self.model;
        let wrong = |message: String, help: String| Err(ErrorKind::Definition.at(span, message).help(help));
        match model.exprs.node(expr) {
            Node::Mean(_) | Node::Throughput(_) if over_state => {
                let help = "take the means first, then combine them: `mean(P^2) - mean(P)^2`";
                wrong("`mean`, `prob` and `throughput` cannot be nested".into(), help.into())
            }
            Node::Mean(inner) => self.visit(inner, true, span),
            Node::Throughput(action) if model.action(action).senders.is_empty() => {
                let name = model.action_names.text(action);
                let help = did_you_mean(name, model.action_names.texts(), "name an action of the model");
                wrong(format!("no component has the action `{name}`"), help)
            }
            Node::Call(name, arguments) if !check_call(model, name, arguments.len(), span)? => {
                let name = model.names.text(name);
                let help = did_you_mean(name, ["mean", "prob", "throughput", "index", "sum"], "define it first");
                wrong(format!("there is no function `{name}`"), help)
            }
            Node::Name(name) => self.name(name, over_state).or_else(|(message, help)| wrong(message, help)),
            _ => model.exprs.children(expr).try_for_each(|child| self.visit(child, over_state, span)),
        }
    }

    fn name(&mut self, name: Name, over_state: bool) -> Result<(), (String, String)> {
        let text = self.model.names.text(name);
        // The reader spells `index(P, 2)` as `P.2`.
        let (base, position) = text.split_once('.').map_or((text, None), |(base, k)| (base, k.parse::<usize>().ok()));
        let is_parameter = self.parameters.contains(&name);
        let meaning = match self.meanings.get(base) {
            _ if !over_state && (is_parameter || self.measures.contains(&name)) => return Ok(()),
            None if is_parameter => return Ok(()),
            None => {
                let known = self.model.components.iter().map(|c| c.name.as_str()).chain(self.model.names.texts());
                let help = did_you_mean(base, known, "use the name of a component, a state or a parameter");
                return Err((format!("`{base}` means nothing here"), help));
            }
            Some(_) if !over_state => {
                return Err((
                    format!("`{base}` varies with the state"),
                    format!("write `mean({base})` or `prob(...)`"),
                ));
            }
            Some(_) if is_parameter => {
                return Err((format!("`{base}` is both a process and a parameter"), "rename one of the two".into()));
            }
            Some(None) => {
                return Err((format!("several components can be `{base}`"), "give each its own processes".into()));
            }
            Some(Some(meaning)) => *meaning,
        };
        let meaning = position.map_or(Ok(meaning), |position| self.index(meaning.component(), position))?;
        self.found.insert(name, meaning);
        Ok(())
    }

    fn index(&self, component: ComponentId, position: usize) -> Result<Observable, (String, String)> {
        let arity = self.model.arity(component);
        if !(1..=arity).contains(&position) {
            let message = format!("{} has no index number {position}", self.model.component(component).name);
            return Err((message, format!("it has {arity}, counted from 1")));
        }
        Ok(Observable::Index(component, position - 1))
    }
}
