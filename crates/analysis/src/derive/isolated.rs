//! Solves one component in symbols, by the method for its shape.

use num_traits::Zero;
use prodform_algebra::{Formula, Var};

use super::workspace::Workspace;
use crate::component::{Driven, Flow, Isolated, Shape, Window};
use crate::finding::name;

/// Elimination in symbols is not tried on more states than this.
const MAX_STATES: usize = 64;

/// What is known about a component's equilibrium.
pub enum Form {
    /// Birth-death: ratios of rates.
    Line,
    Finite,
    /// The ratio of its tail, and if that is a symbol, the formula that makes it zero.
    Geometric(Formula, Option<(Var, Formula)>),
    /// Its probabilities are left as an unknown function with this name.
    Unsolved(String),
}

pub struct Symbolic {
    pub form: Form,
    pub window: Option<Window<Formula>>,
}

pub fn rates_of(workspace: &Workspace, component: &Isolated<Formula>) -> Vec<Formula> {
    component.diagram.inputs.iter().map(|&action| Formula::var(workspace.rate(action))).collect()
}

pub fn solve(workspace: &Workspace, component: &Isolated<Formula>) -> Symbolic {
    let inputs = rates_of(workspace, component);
    let is_sound = |window: &Window<Formula>| window.probabilities.iter().chain(&window.rates).all(Formula::is_defined);
    let solved = workspace.attempt(|| match component.shape {
        Shape::BirthDeath => Some(Symbolic { form: Form::Line, window: None }),
        Shape::Listed(_) => Some(Symbolic {
            form: Form::Finite,
            window: Some(component.finite_window(&inputs, MAX_STATES).filter(is_sound)?),
        }),
        Shape::Geometric if component.diagram.nodes.len() <= MAX_STATES => {
            geometric(workspace, component, &inputs).filter(|solved| solved.window.as_ref().is_some_and(is_sound))
        }
        _ => None,
    });
    solved.unwrap_or_else(|| unsolved(workspace, component, &inputs))
}

fn geometric(workspace: &Workspace, component: &Isolated<Formula>, inputs: &[Formula]) -> Option<Symbolic> {
    let diagram = &component.diagram;
    // The equation is set up in a spare symbol, since a name is needed only if it cannot be solved outright.
    let spare = workspace.other_level;
    let (up, down) = diagram.high_cut(inputs, &Formula::var(spare));
    let equation =
        (up - down).numerator().part(|factor| factor.contains(spare) && factor.vars().len() + factor.size() > 2);
    let (ratio, implicit) = match &equation.coefficients(spare)?[..] {
        [] | [_] => return None,
        [constant, slope] => (&-constant / slope, None),
        _ => {
            let var = workspace.fresh(&format!("rho_{}", name(workspace.model(), diagram.component)));
            (Formula::var(var), Some((var, equation.substitute(&|v| (v == spare).then(|| Formula::var(var))))))
        }
    };
    if ratio.sign_for_positive_vars().is_some_and(|sign| sign.is_le()) {
        return None;
    }
    let driven = Driven { component, inputs: inputs.to_vec(), window: Some(diagram.geometric_window(inputs, &ratio)) };
    let mut balanced = true;
    if diagram.has_resets() {
        driven.visit(&mut |around| {
            let total = |flows: &[Flow<Formula>]| flows.iter().map(|flow| flow.rate.clone()).sum::<Formula>();
            let gap = total(&around.incoming) - total(&around.outgoing);
            balanced &= gap.is_zero()
                || implicit
                    .as_ref()
                    .is_some_and(|(var, zero)| !(&gap / zero).denominator().part(|f| f == zero).contains(*var));
        });
    }
    balanced.then_some(Symbolic { form: Form::Geometric(ratio, implicit), window: driven.window })
}

/// Enough to find the reversed rates of resets, which need only the probability of their source.
fn unsolved(workspace: &Workspace, component: &Isolated<Formula>, inputs: &[Formula]) -> Symbolic {
    let diagram = &component.diagram;
    let function = workspace.name(workspace.fresh(&format!("pi_{}", name(workspace.model(), diagram.component))));
    let sends_resets = diagram.transitions.iter().any(|t| t.resets && t.label.output().is_some());
    let window = (sends_resets && diagram.nodes.len() <= 1_000).then(|| {
        let probability = |state: &prodform_model::State| {
            let function = match state.process == diagram.nodes[0].process {
                true => function.clone(),
                false => format!("{function}_{}", workspace.model().process_names.text(state.process)),
            };
            workspace.algebra.symbols.opaque(&function, state.indices.iter().map(|&index| index.into()).collect())
        };
        let probabilities: Vec<Formula> = diagram.nodes.iter().map(probability).collect();
        let mut beyond = vec![Formula::zero(); probabilities.len()];
        let top = (0..beyond.len()).max_by_key(|&node| diagram.nodes[node].distance_from_zero()).unwrap_or(0);
        beyond[top] = Formula::from(1) - probabilities.iter().cloned().sum();
        let mut window = Window { rates: Vec::new(), probabilities, beyond };
        window.rates = diagram.rates(inputs, |node| window.with_beyond(node));
        window
    });
    Symbolic { form: Form::Unsolved(function), window }
}
