//! From terms to states and a tree of compositions, with the static checks.

use std::collections::BTreeSet;

use prodform_model::pepa::{Activity, Array, Composition, Pepa, Term};
use prodform_model::{ActionId, Draft, ErrorKind, ModelError, ProcessId, Span, did_you_mean};
use rustc_hash::{FxHashMap, FxHashSet};

use super::parser::{MAX_NESTING, Parsed, too_deep};
use super::rate::parameter_name;
use super::syntax::{File, Syntax};

const MAX_COMPONENTS: usize = 10_000;
const MAX_ACTIVITIES: usize = 5_000_000;
/// A longer term is abridged where it names a state.
const MAX_LABEL: usize = 200;

type Alphabet = BTreeSet<ActionId>;

struct Lowering<'a> {
    terms: &'a [(Syntax, Span)],
    definitions: &'a FxHashMap<String, usize>,
    draft: Draft,
    /// For each name, the name or term that it finally stands for, past all aliases.
    resolved: FxHashMap<&'a str, (&'a str, Option<usize>)>,
    labels: Vec<String>,
    /// By process. Those past the end of `activities` have yet to be looked into.
    bodies: Vec<Option<usize>>,
    activities: Vec<Vec<Activity>>,
    components: usize,
    visits: usize,
    /// The states and activities of all the components so far, each counted as often as it is used.
    written: usize,
    tau: ActionId,
}

pub fn lower(file: File) -> Parsed<Draft> {
    let File { mut draft, terms, definitions, system } = file;
    let (tau, labels) = (draft.action_names.intern("tau"), labels(&terms));
    let (resolved, bodies, activities) = Default::default();
    let mut lowering = Lowering {
        terms: &terms,
        definitions: &definitions,
        draft,
        resolved,
        labels,
        bodies,
        activities,
        components: 0,
        visits: 0,
        written: 0,
        tau,
    };
    for (syntax, span) in &terms {
        if let Syntax::Name(name) = syntax {
            lowering.resolve(name, *span)?;
        }
    }
    let mut composition = Composition::new();
    lowering.compose(system, &mut Vec::new(), &mut composition)?;
    lowering.finish(composition)
}

/// What each sequential term is called, so that equal terms are one state.
fn labels(terms: &[(Syntax, Span)]) -> Vec<String> {
    let (mut labels, mut abridged) = (Vec::<String>::new(), FxHashMap::default());
    for (syntax, _) in terms {
        let label = match syntax {
            Syntax::Name(name) => name.clone(),
            Syntax::Prefix(prefix, next) => format!("{}.{}", prefix.text, labels[*next]),
            Syntax::Choice(branches) => {
                format!("({})", branches.iter().map(|&at| &*labels[at]).collect::<Vec<_>>().join(" + "))
            }
            _ => format!("composition {}", labels.len()),
        };
        labels.push(if label.len() <= MAX_LABEL || matches!(syntax, Syntax::Name(_)) {
            label
        } else {
            let (start, fresh): (String, _) = (label.chars().take(MAX_LABEL / 2).collect(), abridged.len() + 1);
            format!("{start}... #{}", abridged.entry(label).or_insert(fresh))
        });
    }
    labels
}

impl<'a> Lowering<'a> {
    fn resolve(&mut self, first: &'a str, span: Span) -> Parsed<()> {
        let (mut name, mut span, mut path) = (first, span, FxHashSet::default());
        let end = loop {
            if let Some(&known) = self.resolved.get(name) {
                break known;
            }
            if !path.insert(name) {
                let message = format!("the process `{name}` is defined only in terms of itself");
                return Err(ErrorKind::Definition
                    .at(span, message)
                    .help("one definition in the loop needs an activity"));
            }
            match self.definitions.get(name).map(|&body| (body, &self.terms[body])) {
                Some((_, (Syntax::Name(alias), at))) => (name, span) = (alias, *at),
                Some((body, _)) => break (name, Some(body)),
                None if name == "Stop" => break (name, None),
                None => {
                    let mut known: Vec<&str> = self.definitions.keys().map(String::as_str).collect();
                    known.sort_unstable();
                    let help = did_you_mean(name, known, &format!("define it, as in `{name} = (a, r).{name};`"));
                    return Err(ErrorKind::Definition
                        .at(span, format!("the process `{name}` is not defined"))
                        .help(help));
                }
            }
        };
        self.resolved.extend(path.into_iter().map(|name| (name, end)));
        Ok(())
    }

    /// The term itself, or what it names.
    fn body(&self, term: usize) -> Option<usize> {
        if let Syntax::Name(name) = &self.terms[term].0 { self.resolved[name.as_str()].1 } else { Some(term) }
    }

    fn label(&self, term: usize) -> &str {
        if let Syntax::Name(name) = &self.terms[term].0 { self.resolved[name.as_str()].0 } else { &self.labels[term] }
    }

    fn state(&mut self, term: usize) -> ProcessId {
        let label = self.label(term).to_owned();
        let id = self.draft.process_names.intern(&label);
        if id.index() == self.bodies.len() {
            self.bodies.push(self.body(term));
        }
        id
    }

    /// The summands of a sequential term. `path` holds the choices that it is a summand of.
    fn gather(&mut self, body: usize, path: &mut Vec<usize>, found: &mut Vec<Activity>) -> Parsed<()> {
        let (syntax, span) = &self.terms[body];
        self.visits += 1;
        if self.visits > MAX_ACTIVITIES {
            return Err(ErrorKind::Limit
                .at(*span, format!("written out, the choices have more than {MAX_ACTIVITIES} branches")));
        }
        match syntax {
            Syntax::Prefix(prefix, next) => {
                found.push(Activity {
                    action: prefix.action,
                    rate: prefix.rate,
                    passive: prefix.passive,
                    target: self.state(*next),
                    span: *span,
                });
            }
            Syntax::Choice(_) if path.contains(&body) => {
                return Err(ErrorKind::Definition
                    .at(*span, "this choice is a branch of itself")
                    .help("put an activity before the name that leads back"));
            }
            Syntax::Choice(_) if path.len() == MAX_NESTING => return Err(too_deep(*span)),
            Syntax::Choice(branches) => {
                path.push(body);
                for &branch in branches {
                    self.body(branch).map_or(Ok(()), |own| self.gather(own, path, found))?;
                }
                path.pop();
            }
            _ => {
                let what = if matches!(syntax, Syntax::Hiding(..)) { "hiding" } else { "a cooperation" };
                let message = format!("{what} cannot follow an activity or be a branch of a choice");
                return Err(ErrorKind::Definition
                    .at(*span, message)
                    .help("the components of a model are fixed: move it into the system equation"));
            }
        }
        Ok(())
    }

    /// Looks into all the states that a sequential process can reach, and returns their actions.
    fn alphabet(&mut self, first: ProcessId) -> Parsed<Alphabet> {
        while let Some(&body) = self.bodies.get(self.activities.len()) {
            let mut found = Vec::new();
            body.map_or(Ok(()), |body| self.gather(body, &mut Vec::new(), &mut found))?;
            self.activities.push(found);
        }
        let (mut seen, mut pending, mut alphabet) = (FxHashSet::from_iter([first]), vec![first], Alphabet::new());
        while let Some(process) = pending.pop() {
            for activity in &self.activities[process.index()] {
                alphabet.insert(activity.action);
                pending.extend(seen.insert(activity.target).then_some(activity.target));
            }
        }
        self.written += seen.iter().map(|own| self.activities[own.index()].len().max(1)).sum::<usize>();
        Ok(alphabet)
    }

    /// Appends a term to `out`, and returns the actions that it shows. `path` holds the terms around it.
    fn compose(&mut self, term: usize, path: &mut Vec<usize>, out: &mut Composition) -> Parsed<Alphabet> {
        let (terms, body, span) = (self.terms, self.body(term), self.terms[term].1);
        if body.is_some_and(|body| path.contains(&body)) {
            let message =
                format!("`{}` is a part of itself, so it would have endlessly many components", self.label(term));
            return Err(ErrorKind::Definition
                .at(span, message)
                .help("for an unbounded queue, use an index in the `.pf` language"));
        }
        if path.len() == MAX_NESTING {
            return Err(too_deep(span));
        }
        path.push(body.unwrap_or(term));
        let alphabet = match body.map(|body| &terms[body].0) {
            Some(Syntax::Cooperation(first, others)) => {
                let mut left = self.compose(*first, path, out)?;
                for (listed, other) in others {
                    let right = self.compose(*other, path, out)?;
                    let common =
                        || right.iter().copied().filter(|own| *own != self.tau && left.contains(own)).collect();
                    out.push(Term::Cooperation(listed.clone().unwrap_or_else(common), terms[*other].1));
                    left.extend(right);
                }
                left
            }
            Some(Syntax::Hiding(inner, hidden)) => {
                let mut alphabet = self.compose(*inner, path, out)?;
                hidden.iter().for_each(|action| _ = alphabet.remove(action));
                out.push(Term::Hiding(hidden.clone()));
                alphabet
            }
            Some(Syntax::Array(inner, copies, shared)) => {
                let mut of = Composition::new();
                let alphabet = self.compose(*inner, path, &mut of)?;
                let name = self.first_name(*inner).into();
                out.push(Term::Array(Box::new(Array { name, of, copies: *copies, shared: shared.clone(), span })));
                alphabet
            }
            _ => {
                let state = self.state(term);
                out.push(Term::Process(state));
                let alphabet = self.alphabet(state)?;
                self.components += 1;
                if self.components > MAX_COMPONENTS || self.written > MAX_ACTIVITIES {
                    return Err(too_many_components(span));
                }
                alphabet
            }
        };
        path.pop();
        Ok(alphabet)
    }

    /// The name of a term, or else of its first component.
    fn first_name(&self, mut term: usize) -> &str {
        while let Syntax::Cooperation(inner, _) | Syntax::Hiding(inner, _) | Syntax::Array(inner, ..) =
            self.terms[term].0
        {
            term = inner;
        }
        self.label(term)
    }

    fn finish(mut self, system: Composition) -> Parsed<Draft> {
        let rates: FxHashSet<_> = self.draft.parameters.iter().map(|own| own.name).collect();
        let mut populations = FxHashMap::default();
        let (definitions, draft) = (self.definitions, &mut self.draft);
        for name in definitions.keys() {
            let Some(used) = draft.names.find(&parameter_name(name)).filter(|used| !rates.contains(used)) else {
                continue;
            };
            let (state, body) =
                self.resolved.get(name.as_str()).copied().unwrap_or((name, definitions.get(name).copied()));
            if body.is_none_or(|body| matches!(self.terms[body].0, Syntax::Prefix(..) | Syntax::Choice(_))) {
                populations.insert(used, draft.process_names.intern(state));
            }
        }
        self.activities.resize(draft.process_names.count(), Vec::new());
        self.draft.pepa = Some(Pepa { activities: self.activities, system, populations, tau: self.tau });
        Ok(self.draft)
    }
}

fn too_many_components(span: Span) -> ModelError {
    let message = format!(
        "written out, the system has more than {MAX_COMPONENTS} components, or {MAX_ACTIVITIES} activities in them"
    );
    ErrorKind::Limit.at(span, message).help("an array such as `P[1000000]` counts as one component")
}
