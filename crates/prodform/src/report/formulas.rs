//! The symbolic part of a report. Formulas are plain infix text.

use std::collections::BTreeSet;

use prodform_analysis::{self as analysis, Derivation, Line};
use prodform_model::{ActionId, Instance};
use serde::Serialize;

use super::numeric::basis_name;
use super::{Map, Report};

/// An answer in symbols. The reversed rate of action `a` is written `x_a`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Formulas {
    /// For each action, the right side of its rate equation.
    pub rate_equations: Map<String>,
    /// The reversed rates in parameters alone, where they have such a form.
    pub closed_form: Map<String>,
    /// The other reversed rates, in parameters and defined names.
    pub reduced_form: Map<String>,
    /// Names that other formulas use. Where equations could not be solved, these refer to each other.
    pub definitions: Map<String>,
    /// Names that are defined by a formula being zero: each is its root between 0 and 1.
    pub implicit_definitions: Map<String>,
    /// Formulas that must be zero for the product form to hold.
    pub conditions: Vec<String>,
    /// What must hold for there to be an equilibrium: mostly inequalities of the form `load < 1`.
    pub stability: Vec<String>,
    /// The joint probability in terms of the factors, if there is a product form.
    pub product_form: Option<String>,
    /// The factor and mean measures of each component.
    pub factors: Map<ComponentFormulas>,
    /// The throughputs that have a short formula.
    pub throughput_formulas: Map<String>,
}

/// One component's part of a product form.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ComponentFormulas {
    /// The name in the model. The key of the factor is that name made into a plain word, as formulas need it.
    pub component: String,
    /// As in [`crate::ComponentReport::shape`].
    pub shape: String,
    /// The factor, for one set of states after another.
    pub pieces: Vec<Piece>,
    /// The mean of the first index, if it has a closed form and the factor is the marginal.
    pub mean: Option<String>,
    /// The probability that the first index is positive, likewise.
    pub utilisation: Option<String>,
}

/// A formula with the states in which it holds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Piece {
    /// A guard such as `n >= 0`, or a state.
    pub states: String,
    /// The factor there.
    pub formula: String,
}

/// One step of a derivation.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// What the step does.
    pub title: String,
    /// Its content.
    pub lines: Vec<StepLine>,
}

/// A line of a [`Step`].
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StepLine {
    /// Prose.
    #[non_exhaustive]
    Text {
        /// The words.
        text: String,
    },
    /// A line of a model.
    #[non_exhaustive]
    Rule {
        /// The rule.
        text: String,
    },
    /// Two formulas that are equal.
    #[non_exhaustive]
    Equation {
        /// The left side.
        left: String,
        /// The right side.
        right: String,
        /// Where they are equal, or nothing.
        note: String,
    },
}

pub fn steps(steps: Vec<analysis::Step>) -> Vec<Step> {
    let line = |line| match line {
        Line::Text(text) => StepLine::Text { text },
        Line::Rule(text) => StepLine::Rule { text },
        Line::Equation(left, right, note) => StepLine::Equation { left, right, note },
    };
    steps
        .into_iter()
        .map(|step| Step { title: step.title, lines: step.lines.into_iter().map(line).collect() })
        .collect()
}

pub fn from_derivation(instance: &Instance, derivation: Derivation) -> Report {
    let model = instance.model;
    let mut report = Report::new(model, derivation.verdict, &derivation.findings);
    let bases: BTreeSet<_> = derivation.bases.iter().map(|&basis| basis_name(basis)).collect();
    report.method = match derivation.verdict {
        analysis::Verdict::Undecided => "no theorem applies".into(),
        analysis::Verdict::ProductForm | analysis::Verdict::Conditional => {
            format!("{}, in symbols", Vec::from_iter(bases).join(" and "))
        }
        _ => Vec::from_iter(bases).join(" and "),
    };
    report.answered = derivation.verdict <= analysis::Verdict::Conditional;
    report.missing = instance.missing().into_iter().map(|name| model.names.text(name).into()).collect();
    report.explanation = steps(derivation.steps);

    let by_action = |mut list: Vec<(ActionId, String)>| {
        list.sort_by_key(|&(action, _)| action);
        Map::new(list.into_iter().map(|(action, formula)| (model.action_names.text(action), formula)))
    };
    let factor = |own: analysis::DerivedComponent| {
        let pieces = own.factor.into_iter().map(|(states, formula)| Piece { states, formula }).collect();
        let (name, shape) = (&model.component(own.id).name, own.shape.into());
        (
            name,
            ComponentFormulas { component: name.clone(), shape, pieces, mean: own.mean, utilisation: own.utilisation },
        )
    };
    let factors = Map::new(derivation.components.into_iter().map(factor));
    report.formulas = Some(Formulas {
        rate_equations: by_action(derivation.rate_equations),
        closed_form: by_action(derivation.closed_forms),
        reduced_form: by_action(derivation.reduced_forms),
        definitions: Map::new(derivation.definitions),
        implicit_definitions: Map::new(derivation.implicit_definitions),
        conditions: derivation.conditions,
        stability: derivation.stability,
        product_form: report.answered.then(|| product_form(&factors, derivation.normalised)),
        factors,
        throughput_formulas: by_action(derivation.throughputs),
    });
    report
}

/// The joint probability in terms of the factors.
pub(super) fn product_form(factors: &Map<ComponentFormulas>, is_normalised: bool) -> String {
    let symbols: Vec<String> = factors.iter().map(|(name, _)| format!("pi_{name}")).collect();
    symbols.join("*") + if is_normalised { "" } else { "/G" }
}

fn step(title: &str, text: &str, equations: impl Iterator<Item = (String, String)>) -> Step {
    let equation = |(left, right)| StepLine::Equation { left, right, note: String::new() };
    let lines = std::iter::once(StepLine::Text { text: text.into() }).chain(equations.map(equation));
    Step { title: title.into(), lines: lines.collect() }
}

fn factors(formulas: &Formulas) -> impl Iterator<Item = (String, String)> {
    formulas
        .factors
        .iter()
        .flat_map(|(name, own)| own.pieces.iter().map(move |piece| (format!("pi_{name}"), piece.formula.clone())))
}

/// The derivation of a BCMP product form.
pub fn bcmp_steps(formulas: &Formulas) -> [Step; 3] {
    let defined = |prefix: &'static str| {
        formulas
            .definitions
            .iter()
            .filter(move |own| own.0.starts_with(prefix))
            .map(|(name, value)| (name.into(), value.clone()))
    };
    [
        step(
            "Traffic equations",
            "The flow into each station equals the flow out. That fixes the visits, per arrival or per cycle.",
            defined("v_"),
        ),
        step(
            "Work",
            "The work that a class brings to a station is its flow times its mean service time.",
            defined("rho_"),
        ),
        step(
            "Factors",
            "By the BCMP theorem, each station's factor depends on that work and on its speed alone.",
            factors(formulas),
        ),
    ]
}

/// The derivation of a net's product form.
pub fn net_steps(formulas: &Formulas) -> [Step; 3] {
    let equations = formulas.rate_equations.iter().map(|(name, value)| (format!("x_{name}"), value.clone()));
    let conditions = formulas.conditions.iter().map(|condition| (condition.clone(), "0".into()));
    [
        step(
            "Rate equations",
            "What enters a group of places leaves it, shared among its transitions in proportion to their rates.",
            equations,
        ),
        step(
            "Conditions",
            "The weight of a group must be the product of one ratio per token. A group that is a combination of others leaves a condition.",
            conditions,
        ),
        step(
            "Factors",
            "The product of those ratios over a marking then balances the net, group by group.",
            factors(formulas),
        ),
    ]
}
