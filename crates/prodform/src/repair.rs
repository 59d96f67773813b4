//! Checks proposed repairs by reading and solving the repaired model.

use prodform_analysis::{self as analysis, Options, Proposal, rounded};
use prodform_model::{Assignment, Instance, Model};

use crate::report::{Repair, Report, Verdict};
use crate::settings::Settings;

const MAX_RULES: usize = 400;
const MAX_STATES: usize = 300;
const MAX_CONSTRAINTS: usize = 2;
/// Up to this many parameters are tried one by one in numbers, if no constraint is found in symbols.
const MAX_SEARCHED_PARAMETERS: usize = 12;

/// The repairs that work, those with the fewest lines first.
pub fn repairs(
    text: &str,
    assignments: &[Assignment],
    instance: &Instance,
    report: &Report,
    settings: &Settings,
) -> Vec<Repair> {
    let model = instance.model;
    let has = |kinds: &[&str]| report.findings.iter().any(|finding| kinds.contains(&finding.kind.as_str()));
    let is_small = model.component_ids().flat_map(|id| model.rules_of(id)).nth(MAX_RULES).is_none();
    let has_failed =
        has(&["passive-not-enabled", "active-not-incoming", "reversed-rate-not-constant", "balance-not-met"]);
    if !(settings.repairs && is_small && has_failed)
        || matches!(report.verdict, Verdict::ProductForm | Verdict::NoEquilibrium)
    {
        return Vec::new();
    }
    let options = Options { max_states: MAX_STATES, use_chain: false, ..settings.options() };
    let workshop = Workshop { text, assignments, model, options };
    let mut found = analysis::propose_constraints(instance, options).unwrap_or_default();
    found.retain(|proposal| workshop.works(proposal));
    if found.is_empty() && !has(&["passive-not-enabled", "active-not-incoming"]) && instance.missing().is_empty() {
        found = workshop.single_values(instance);
    }
    found.truncate(MAX_CONSTRAINTS);
    found.extend(workshop.self_loops());
    found.sort_by_key(|proposal| proposal.lines.len());
    found
        .into_iter()
        .map(|Proposal { lines, effects, replaces }| Repair { lines, replaces, effect: effects.join("; ") })
        .collect()
}

struct Workshop<'a> {
    text: &'a str,
    assignments: &'a [Assignment],
    model: &'a Model,
    options: Options,
}

impl Workshop<'_> {
    /// Runs `work` on the model as it would be after the user has followed the proposal.
    fn with_repaired<T>(&self, proposal: &Proposal, work: impl FnOnce(&Instance) -> Option<T>) -> Option<T> {
        let is_replaced = |name: &str| proposal.replaces.iter().any(|replaced| replaced == name);
        let mut text = self.text.to_owned();
        for definition in
            self.model.parameters.iter().filter(|definition| is_replaced(self.model.names.text(definition.name)))
        {
            // One line of a family defines many parameters, and cannot be replaced for just one.
            (self.model.parameters.iter().filter(|other| other.span == definition.span).count() == 1).then_some(())?;
            let range = definition.span.start as usize..definition.span.end as usize;
            text.replace_range(range.clone(), &" ".repeat(range.len()));
        }
        let assignments: Vec<_> =
            self.assignments.iter().filter(|assignment| !is_replaced(&assignment.name)).cloned().collect();
        let model = prodform_formats::read(&format!("{text}\n{}", proposal.lines.join("\n")), &assignments).ok()?;
        work(&Instance::new(&model, &assignments).ok()?)
    }

    fn works(&self, proposal: &Proposal) -> bool {
        let verdict = self.with_repaired(proposal, |instance| match instance.missing().is_empty() {
            true => analysis::solve(instance, self.options).ok().map(|solution| solution.verdict),
            false => analysis::derive(instance, self.options, false).ok().map(|derivation| derivation.verdict),
        });
        verdict == Some(analysis::Verdict::ProductForm)
    }

    /// Passive loops change the reversed rates, so active ones are worked out in a second round.
    fn self_loops(&self) -> Option<Proposal> {
        let mut proposal = Proposal::default();
        for _ in 0..2 {
            let more =
                self.with_repaired(&proposal, |instance| analysis::propose_loops(instance, self.options).ok()?)?;
            proposal.lines.extend(more.lines);
            proposal.effects.extend(more.effects);
            if self.works(&proposal) {
                return Some(proposal);
            }
        }
        None
    }

    fn single_values(&self, instance: &Instance) -> Vec<Proposal> {
        let search = |name| {
            let (text, old) = (self.model.names.text(name), instance.value(name)?.to_f64());
            self.model.require_continuous(text).ok()?;
            let new = analysis::find_values(self.model, self.assignments, &[text.into()], 1, self.options)?
                .pop()?
                .value
                .to_f64();
            let effect = format!("{text} goes from {} to {}", rounded(old, 6), rounded(new, 6));
            let proposal = Proposal {
                lines: vec![format!("{text} = {}", rounded(new, 13))],
                effects: vec![effect],
                replaces: vec![text.into()],
            };
            self.works(&proposal).then(|| ((new / old).ln().abs(), proposal))
        };
        let mut found: Vec<_> = self.model.parameter_names().take(MAX_SEARCHED_PARAMETERS).filter_map(search).collect();
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        found.into_iter().map(|(_, proposal)| proposal).collect()
    }
}
