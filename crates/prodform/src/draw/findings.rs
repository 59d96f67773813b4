//! What a brief attempt at solving says about a model.

use prodform_draw::{Graph, Key};
use prodform_model::{Expr, Instance, evaluate};

use crate::model::Model;
use crate::report::{Block, Finding, Verdict};
use crate::settings::{Lumping, Settings};

const MAX_STATES: usize = 20_000;
const MAX_COMPONENTS: usize = 2_000;
/// Of the populations of closed classes, or of the tokens in places: normalising takes time in proportion.
const MAX_COMBINATIONS: f64 = 100_000.0;
const MAX_LISTED: usize = 6;
/// These are about the numbers, which a picture does not show.
const CAVEATS: [&str; 8] = [
    "too-large",
    "lumped",
    "truncated",
    "inexact",
    "infinite-moment",
    "no-closed-form",
    "not-normalised",
    "measure-unavailable",
];

#[derive(Default)]
pub struct Findings {
    summary: String,
    list: Vec<Finding>,
    pub blocks: Vec<Block>,
}

impl Findings {
    pub fn of(model: &Model, instance: &Instance, settings: &Settings) -> Self {
        let unsolved =
            |why: &str| Self { summary: format!("Not solved, so nothing is marked: {why}"), ..Self::default() };
        let (inner, max_states) = (instance.model, settings.max_states.min(MAX_STATES));
        if inner.components.len() > MAX_COMPONENTS {
            return unsolved(&format!("it has more than {MAX_COMPONENTS} components"));
        }
        let choices = |count: Expr| evaluate(&instance.exact(), count, &[]).map_or(1.0, |own| own.to_f64() + 1.0);
        let jobs = inner.network.iter().flat_map(|own| &own.populations).map(|own| own.jobs);
        if jobs.map(choices).product::<f64>() > MAX_COMBINATIONS {
            return unsolved("its populations are large");
        }
        let tokens = inner.net.iter().flat_map(|own| &own.places).filter_map(|own| own.tokens);
        let brief = Settings { max_states, tolerance: settings.tolerance, ..Settings::default() };
        let brief = brief.repairs(false).lumping(Lumping::Never);
        let solved = match tokens.map(choices).product::<f64>() > MAX_COMBINATIONS {
            true => model.derive(&brief),
            false => model.solve_with(&model.source.assignments, &brief),
        };
        let mut report = match solved {
            Ok(report) => report,
            Err(error) => return unsolved(error.message()),
        };
        let is_cut_short = report.findings.iter().any(|own| own.kind == "too-large");
        let verdict = match report.verdict {
            Verdict::ProductForm => "product form".into(),
            Verdict::Conditional => "product form under conditions".into(),
            Verdict::NoProductForm => "no product form".into(),
            Verdict::NoEquilibrium => "no equilibrium".into(),
            Verdict::Undecided if is_cut_short => format!("undecided within {max_states} states"),
            Verdict::Undecided => "undecided".into(),
        };
        // A verdict in symbols takes the conditions of stability for granted.
        let proviso = match &report.formulas {
            Some(own) if report.verdict == Verdict::ProductForm && !own.stability.is_empty() => ", if it is stable",
            _ => "",
        };
        report.findings.retain(|own| !CAVEATS.contains(&own.kind.as_str()));
        Self { summary: format!("Verdict: {verdict}{proviso}"), list: report.findings, blocks: report.blocks }
    }

    pub fn mark_component(&self, name: &str) -> bool {
        self.list.iter().any(|own| own.component.as_deref() == Some(name))
    }

    pub fn mark_state(&self, component: &str, state: &str) -> bool {
        self.list.iter().any(|own| own.component.as_deref() == Some(component) && own.state.as_deref() == Some(state))
    }

    /// Within one component, or anywhere.
    pub fn mark_action(&self, component: Option<&str>, action: &str) -> bool {
        self.about(component).any(|own| own.action.as_deref() == Some(action))
    }

    fn about(&self, component: Option<&str>) -> impl Iterator<Item = &Finding> {
        self.list.iter().filter(move |own| component.zip(own.component.as_deref()).is_none_or(|(a, b)| a == b))
    }

    pub fn explain(&self, graph: &mut Graph, component: Option<&str>) {
        graph.subtitle.clone_from(&self.summary);
        let mut listed = 0;
        for own in self.about(component).take(MAX_LISTED) {
            graph.legend.push((Key::Mark, format!("{} [{}]", own.message, own.kind)));
            listed += 1;
        }
        if self.list.len() > listed {
            graph.legend.push((Key::Note, "`prodform solve` lists further findings".into()));
        }
    }
}
