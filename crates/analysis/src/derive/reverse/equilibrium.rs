//! The equilibrium that a component is reversed with, and whether the reversed rules would single it out.

use prodform_algebra::{Formula, Rational};
use prodform_model::State;

use super::{Writer, too_large};
use crate::component::{DiagramKind, Driven, Shape, Transition, Window};
use crate::derive::isolated::{Form, rates_of};
use crate::derive::part::PartDerivation;
use crate::finding::{Finding, Kind, name};

impl Writer<'_, '_> {
    /// A catastrophe reverses into a reset, whose `pi` is defined by the reversed model itself. That singles out the
    /// original distribution only in a geometric queue that is emptied, and that also loses jobs one at a time.
    pub(super) fn check_catastrophes(&self, driven: &Driven<Formula>) -> Result<(), Finding> {
        let (diagram, top) = (driven.diagram(), driven.diagram().nodes.len() - 1);
        let (catastrophes, others): (Vec<_>, Vec<_>) =
            diagram.from(top).iter().partition(|t| diagram.is_catastrophe(top, t));
        let Some(window) = driven.window.as_ref().filter(|_| !catastrophes.is_empty()) else { return Ok(()) };
        let is_geometric = match self.numeric.and_then(|solution| solution.factor(diagram.component)) {
            Some(factor) => diagram.nodes.windows(3).all(|states| {
                let [a, b, c] = [0, 1, 2].map(|at| factor.weights.probability(&states[at]));
                prodform_numeric::relative_gap((b / a).to_f64(), (c / b).to_f64()) < 1e-10
            }),
            None => window.probabilities.windows(3).all(|p| (&p[1] / &p[0]).equals(&(&p[2] / &p[1]))),
        };
        let serves = |node: usize| {
            let is_service = |t: &&Transition<Formula>| {
                !t.resets && !catastrophes.iter().any(|c| std::ptr::eq(c.label.rule, t.label.rule) && c.to == t.to)
            };
            diagram.from(node).iter().filter(is_service).map(|t| diagram.shift(node, t)).min() == Some(-1)
        };
        let why = if others.iter().all(|t| diagram.shift(top, t) >= 0) {
            "nothing else takes jobs away"
        } else if !is_geometric || catastrophes.iter().any(|t| diagram.nodes[t.to as usize].index(0) != 0) {
            "it is not a geometric queue that is emptied"
        } else if !(1..=top).all(serves) {
            "its other departures are not single jobs at every level"
        } else {
            return Ok(());
        };
        let (model, action) = (self.workspace.model(), catastrophes[0].label.rule.action);
        let message = format!(
            "`{}` would reverse into a reset whose `pi` does not determine the distribution of {}, because {why}",
            model.action_names.text(action),
            name(model, diagram.component)
        );
        Err(Kind::NoClosedForm.about(diagram.component, message).on(action))
    }

    /// The component with its equilibrium: in symbols if possible, else with the numbers of this instance.
    pub(super) fn driven<'p, 'a>(
        &mut self,
        part: &'p PartDerivation<'a>,
        at: usize,
    ) -> Result<Driven<'p, 'a, Formula>, Finding> {
        let (workspace, component) = (self.workspace, &part.system.components[at]);
        let (diagram, inputs) = (&component.diagram, rates_of(workspace, component));
        let factor = self.numeric.and_then(|solution| solution.factor(diagram.component)).map(|factor| &factor.weights);
        let numbers: Option<Vec<_>> = factor
            .filter(|_| diagram.kind != DiagramKind::Line)
            .map(|f| diagram.nodes.iter().map(|s| f.probability(s)).collect());
        let ratios = numbers.iter().flat_map(|all| all.windows(2)).map(|pair| (pair[1] / pair[0]).to_f64());
        let last_ratio = ratios.clone().next_back();
        let is_geometric =
            diagram.nodes.windows(2).all(|pair| pair[1] == State::at(pair[0].process, pair[0].index(0) + 1))
                && ratios
                    .clone()
                    .all(|ratio| last_ratio.is_some_and(|last| prodform_numeric::relative_gap(ratio, last) < 1e-10));
        let window = match (&part.components[at].form, numbers, last_ratio) {
            (Form::Geometric(_, Some((var, _))), _, Some(ratio)) => {
                self.text.numbers.insert(*var, ratio);
                part.components[at].window.clone()
            }
            (Form::Line | Form::Finite | Form::Geometric(..), ..) => part.components[at].window.clone(),
            (_, Some(numbers), _) if diagram.kind == DiagramKind::Finite => {
                self.text
                    .notes
                    .push(format!("The rates of {} hold for the values below only.", part.system.setting.name(at)));
                let exact = |p: prodform_numeric::Wide| {
                    Rational::from_f64(p.to_f64()).map_or(Formula::UNDEFINED, Formula::from)
                };
                let probabilities: Vec<Formula> = numbers.into_iter().map(exact).collect();
                let rates = diagram.rates(&inputs, |node| probabilities[node].clone());
                Some(Window { rates, beyond: vec![0.into(); probabilities.len()], probabilities })
            }
            (_, _, Some(ratio))
                if is_geometric && matches!(component.shape, Shape::Repeating { .. } | Shape::Geometric) =>
            {
                let var = workspace.fresh(&format!("rho_{}", part.system.setting.name(at)));
                self.text.numbers.insert(var, ratio);
                Some(diagram.purely_geometric(&inputs, &Formula::var(var)))
            }
            _ => return Err(too_large(workspace.model(), diagram)),
        };
        Ok(Driven { component, inputs, window })
    }
}
