//! Groups the rules by process, and checks that each process is used consistently.

use crate::error::{ErrorKind, ModelError, Span, did_you_mean};
use crate::expr::{Exprs, Node};
use crate::model::{Draft, Process, Rule, StepText};
use crate::names::ProcessId;

impl StepText {
    pub(crate) fn literal_first_index(&self, exprs: &Exprs) -> Option<i64> {
        match exprs.node(*exprs.items(self.pattern).first()?) {
            Node::Decimal(index, 0) => Some(index),
            _ => None,
        }
    }
}

pub fn group_rules(draft: &mut Draft) -> Result<Vec<Process>, ModelError> {
    let first_indices: Vec<_> = draft.steps.iter().map(|step| step.literal_first_index(&draft.exprs)).collect();
    let first_index = |rule: &Rule| first_indices[rule.step.index()];
    if !draft.rules.is_sorted_by_key(|rule| rule.process) {
        draft.rules.sort_by_key(|rule| rule.process);
    }
    let mut processes = vec![Process::default(); draft.process_names.count()];
    let mut start = 0;
    for rules in draft.rules.chunk_by_mut(|a, b| a.process == b.process) {
        let arity = draft.steps[rules[0].step.index()].pattern.len();
        rules.sort_by_key(first_index);
        let (end, general) = (start + rules.len() as u32, rules.partition_point(|rule| first_index(rule).is_none()));
        processes[rules[0].process.index()] =
            Process { arity, signed: false, rules: start..end, tabulated: start + general as u32 };
        start = end;
    }
    for rule in &draft.rules {
        let step = &draft.steps[rule.step.index()];
        check_use(draft, &processes, rule.process, Some(step.pattern.len()), rule.span)?;
        check_use(draft, &processes, rule.target, Some(step.target.len()), rule.span)?;
    }
    for member in &draft.members {
        check_use(draft, &processes, member.process, Some(member.indices.len()), member.span)?;
    }
    for &(process, span) in &draft.signed {
        check_use(draft, &processes, process, None, span)?;
        processes[process.index()].signed = true;
    }
    Ok(processes)
}

#[inline]
fn check_use(
    draft: &Draft,
    all: &[Process],
    id: ProcessId,
    given: Option<usize>,
    span: Span,
) -> Result<(), ModelError> {
    let process = &all[id.index()];
    match given {
        _ if process.rules.is_empty() => Err(no_rules(draft, all, id, span)),
        Some(given) if given != process.arity => {
            Err(wrong_arity(draft.process_names.text(id), given, process.arity, span))
        }
        _ => Ok(()),
    }
}

#[cold]
fn no_rules(draft: &Draft, all: &[Process], id: ProcessId, span: Span) -> ModelError {
    let name = draft.process_names.text(id);
    let defined = draft.process_names.texts().zip(all).filter(|(_, p)| !p.rules.is_empty()).map(|(name, _)| name);
    let help = did_you_mean(name, defined, &format!("give it a rule, such as `{name} = (action, rate).{name}`"));
    ErrorKind::Definition.at(span, format!("the process `{name}` has no rules")).help(help)
}

#[cold]
fn wrong_arity(name: &str, given: usize, arity: usize, span: Span) -> ModelError {
    let indices = if given == 1 { "index" } else { "indices" };
    let message = format!("`{name}` has {given} {indices} here, but {arity} in its first rule");
    ErrorKind::Definition.at(span, message).help("give a process the same number of indices everywhere")
}
