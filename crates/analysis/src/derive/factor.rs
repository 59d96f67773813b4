//! Each component's factor and mean measures, in symbols.

use std::collections::BTreeMap;

use num_traits::Zero;
use prodform_algebra::{FAR, Formula, Printer, Var, common_denominator};
use prodform_model::{ActionId, ComponentId};
use rustc_hash::FxHashMap;

use super::isolated::{Form, rates_of};
use super::line_factor::line_factor;
use super::part::PartDerivation;
use super::workspace::Workspace;
use crate::component::{Flow, Region, Window};
use crate::finding::name;
use crate::solution::Basis;

/// A rate is written out inside a factor or a measure only if the result is at most this long.
const MAX_LENGTH: usize = 120;
/// A measure is given in terms of its ratio, unless it is this short in parameters.
const MAX_WRITTEN_OUT: usize = 18;
/// A longer normalising constant gets a name.
const MAX_INLINE_CONSTANT: usize = 6;

#[derive(Default)]
pub struct Factor {
    /// The states as text, and the factor in them.
    pub pieces: Vec<(String, Formula)>,
    pub definitions: Vec<(Var, Formula)>,
    pub normalised: bool,
    loads: Vec<Option<Formula>>,
    pub mean: Option<Formula>,
    pub utilisation: Option<Formula>,
    /// `None` where there is no formula.
    pub throughputs: Vec<(ActionId, Option<Formula>)>,
}

impl Factor {
    pub fn stability(&self, workspace: &Workspace, printer: &Printer, component: ComponentId) -> Vec<String> {
        let inequality = |load: &Option<Formula>| match load {
            Some(load)
                if (Formula::from(1) - load.clone()).sign_for_positive_vars().is_some_and(|sign| sign.is_gt()) =>
            {
                None
            }
            Some(load) => Some(format!("{} < 1", printer.print(load))),
            None => Some(format!("the factor of {} has a finite sum", name(workspace.model(), component))),
        };
        self.loads.iter().filter_map(inequality).collect()
    }
}

pub fn factors(workspace: &Workspace, part: &PartDerivation) -> Vec<Factor> {
    (0..part.components.len()).map(|at| Writer { workspace, part, at }.factor()).collect()
}

struct Writer<'w, 'a, 'p> {
    workspace: &'w Workspace<'a>,
    part: &'w PartDerivation<'p>,
    at: usize,
}

impl Writer<'_, '_, '_> {
    /// With the solutions of the rate equations put in, if that stays readable.
    fn solved(&self, formula: &Formula) -> Formula {
        let solved = self.workspace.substituted(formula, &self.part.solved.values, MAX_LENGTH.max(formula.length()));
        solved.map_or_else(|| formula.clone(), |solved| self.workspace.algebra.symbols.tidy_roots(&solved))
    }

    fn states(&self, region: &Region) -> String {
        let diagram = &self.part.system.components[self.at].diagram;
        match self.part.components[self.at].form {
            Form::Finite => self.workspace.model().show_term(&region.first),
            _ if region.first.indices.len() == 1 => region.guard(&self.workspace.name(self.workspace.algebra.level)),
            _ => self.workspace.model().show_state(diagram.component, &region.first),
        }
    }

    fn factor(&self) -> Factor {
        let (workspace, own) = (self.workspace, &self.part.components[self.at]);
        let found = workspace.attempt(|| match (&own.form, &own.window) {
            (Form::Line, _) => Some(self.of_line()),
            (Form::Finite, Some(window)) => Some(self.of_window(window, None)),
            (Form::Geometric(ratio, _), Some(window)) => Some(self.of_geometric(window, ratio)),
            _ => None,
        });
        let mut factor = found
            .filter(|factor| factor.pieces.iter().all(|piece| piece.1.is_defined()))
            .unwrap_or_else(|| self.unsolved());
        factor.definitions.iter_mut().for_each(|(_, value)| *value = self.solved(value));
        let ratios: FxHashMap<Var, Formula> =
            factor.definitions.iter().filter(|(_, value)| value.length() <= 12).cloned().collect();
        let written_out = |formula: Formula| {
            let formula = self.solved(&formula);
            let plain = workspace.substituted(&formula, &ratios, MAX_WRITTEN_OUT.max(formula.length()));
            Some(plain.filter(|plain| !workspace.algebra.symbols.has_applications(plain)).unwrap_or(formula))
                .filter(|formula| formula.is_defined() && self.part.spans_product)
        };
        (factor.mean, factor.utilisation) =
            (factor.mean.and_then(written_out), factor.utilisation.and_then(written_out));
        if !self.part.solved.closed_network {
            factor.loads = self
                .part
                .loads(workspace, self.at)
                .into_iter()
                .map(|load| load.map(|load| self.solved(&load)))
                .collect();
        }
        factor.throughputs = self.throughputs();
        factor
    }

    fn unsolved(&self) -> Factor {
        let (workspace, component) = (self.workspace, self.part.system.components[self.at].diagram.component);
        let function = match &self.part.components[self.at].form {
            Form::Unsolved(function) => function.clone(),
            _ => format!("pi_{}", name(workspace.model(), component)),
        };
        let formula = workspace.algebra.symbols.opaque(&function, vec![Formula::var(workspace.algebra.level)]);
        Factor {
            pieces: vec![("its equilibrium in isolation, which has no closed form here".into(), formula)],
            normalised: true,
            ..Factor::default()
        }
    }

    fn of_line(&self) -> Factor {
        let (workspace, component) = (self.workspace, &self.part.system.components[self.at]);
        let own_name = name(workspace.model(), component.diagram.component);
        let line = line_factor(workspace, &component.diagram, &rates_of(workspace, component), own_name);
        let mut factor = Factor { definitions: line.definitions, ..Factor::default() };
        let mut constant = Formula::from(1);
        if let Some([total, positive, moment]) = line.sums.filter(|_| !self.part.solved.closed_network) {
            (factor.normalised, factor.mean, factor.utilisation) =
                (true, Some(&moment / &total), Some(&positive / &total));
            constant = self.named_if_long(&mut factor, total);
        }
        factor.pieces = line.pieces.iter().map(|(region, weight)| (self.states(region), weight / &constant)).collect();
        factor
    }

    fn named_if_long(&self, factor: &mut Factor, constant: Formula) -> Formula {
        if constant.length() <= MAX_INLINE_CONSTANT {
            return constant;
        }
        let var = self.workspace.fresh(&format!("G_{}", self.part.system.setting.name(self.at)));
        factor.definitions.push((var, constant));
        Formula::var(var)
    }

    /// `tail` is the ratio at which the probabilities go on falling after the last node. With one, the pieces are by node.
    fn of_window(&self, window: &Window<Formula>, tail: Option<&Formula>) -> Factor {
        let diagram = &self.part.system.components[self.at].diagram;
        let level = |node: usize| diagram.nodes[node].index(0);
        let mut factor = Factor { normalised: true, ..Factor::default() };
        let nodes = 0..diagram.nodes.len();
        if self.workspace.model().arity(diagram.component) > 0 {
            let further = tail
                .map_or(Formula::zero(), |ratio| &window.beyond[nodes.end - 1] / &(Formula::from(1) - ratio.clone()));
            factor.mean = Some(
                nodes.clone().map(|node| window.with_beyond(node) * level(node).into()).sum::<Formula>() + further,
            );
            factor.utilisation = Some(
                Formula::from(1)
                    - nodes.clone().filter(|&node| level(node) <= 0).map(|node| window.with_beyond(node)).sum(),
            );
        }
        let probabilities: Vec<Formula> =
            window.probabilities.iter().map(|p| if tail.is_some() { p.clone() } else { self.solved(p) }).collect();
        let common = common_denominator(probabilities.iter());
        let scale = &common / &self.named_if_long(&mut factor, common.clone());
        let mut order: Vec<usize> = nodes.collect();
        if tail.is_none() {
            order.sort_by_key(|&node| (diagram.nodes[node].distance_from_zero(), &diagram.nodes[node]));
        }
        factor.pieces = order
            .into_iter()
            .map(|node| (self.states(&Region::single(&diagram.nodes[node])), &probabilities[node] * &scale))
            .collect();
        factor
    }

    fn of_geometric(&self, window: &Window<Formula>, ratio: &Formula) -> Factor {
        let (workspace, diagram) = (self.workspace, &self.part.system.components[self.at].diagram);
        let mut factor = self.of_window(window, Some(ratio));
        let head = window
            .probabilities
            .windows(2)
            .rposition(|pair| !(&pair[0] * ratio).equals(&pair[1]))
            .map_or(0, |last| last + 1);
        let value = self.solved(ratio);
        let symbol = match ratio.vars().first() {
            Some(&var) if ratio.length() == 1 && !workspace.is_closed(ratio) => var,
            _ => workspace.fresh(&format!("rho_{}", self.part.system.setting.name(self.at))),
        };
        let needs_definition = match self.part.components[self.at].form {
            Form::Geometric(_, Some(_)) => self.part.solved.is_unlisted(symbol),
            _ => value != Formula::var(symbol),
        };
        if needs_definition {
            factor.definitions.insert(0, (symbol, self.part.solved.values.get(&symbol).cloned().unwrap_or(value)));
        }
        let (rho, first) = (Formula::var(symbol), diagram.nodes[head].index(0));
        let start = if head == 0 { Formula::from(1) - rho.clone() } else { factor.pieces[head].1.clone() };
        let power =
            workspace.algebra.symbols.opaque("^", vec![rho, Formula::var(workspace.algebra.level) - first.into()]);
        factor.pieces.truncate(head);
        factor.pieces.push((self.states(&Region { first: diagram.nodes[head].clone(), last: FAR }), start * power));
        factor.definitions.truncate(if head == 0 {
            usize::from(factor.definitions.first().is_some_and(|first| first.0 == symbol))
        } else {
            2
        });
        factor
    }

    /// An action that leaves every state at one rate, or enters every state at one reversed rate, has that throughput.
    fn throughputs(&self) -> Vec<(ActionId, Option<Formula>)> {
        let diagram = &self.part.system.components[self.at].diagram;
        let mut rates: BTreeMap<ActionId, [Vec<Formula>; 2]> =
            diagram.transitions.iter().filter_map(|t| Some((t.label.sent()?, Default::default()))).collect();
        let is_plain = self.part.spans_product
            && self.part.basis == Basis::Rcat
            && !matches!(self.part.components[self.at].form, Form::Unsolved(_));
        if let Some(driven) = self.part.driven(self.workspace, self.at).filter(|_| is_plain) {
            let total = |flows: &[Flow<Formula>], action| {
                flows.iter().filter(|f| f.transition.label.sent() == Some(action)).map(|f| f.rate.clone()).sum()
            };
            self.workspace.attempt(|| {
                driven.visit(&mut |around| {
                    for (&action, [out, into]) in
                        rates.iter_mut().filter(|(action, _)| !self.workspace.model().action(**action).shared)
                    {
                        out.push(total(&around.outgoing, action));
                        into.push(total(&around.incoming, action));
                    }
                });
                Some(())
            });
        }
        let constant = |list: &Vec<Formula>| {
            list.first().filter(|first| first.is_defined() && list.iter().all(|rate| rate == *first)).cloned()
        };
        let throughput = |(action, lists): (ActionId, [Vec<Formula>; 2])| {
            let reversed = (is_plain && self.workspace.model().action(action).shared)
                .then(|| Formula::var(self.workspace.rate(action)));
            let by_state = self.part.components[self.at]
                .window
                .as_ref()
                .filter(|window| window.probabilities.len() == lists[0].len());
            let weighted =
                by_state.map(|window| lists[0].iter().zip(&window.probabilities).map(|(rate, p)| rate * p).sum());
            let flow = reversed.or_else(|| lists.iter().find_map(constant)).or(weighted);
            (action, flow.filter(Formula::is_defined).map(|flow| self.solved(&flow)))
        };
        rates.into_iter().map(throughput).collect()
    }
}
