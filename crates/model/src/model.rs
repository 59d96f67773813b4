//! The parts of a model: first as a reader finds them, then checked and linked.

use std::ops::{Range, RangeInclusive};
use std::sync::OnceLock;

use prodform_algebra::Rational;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::error::Span;
use crate::expr::{Expr, Exprs, List};
use crate::names::{ActionId, ComponentId, Interner, Name, ProcessId, StepId};
use crate::net::Net;
use crate::network::Network;
use crate::pepa::Pepa;

/// A model as read, before any check.
#[derive(Clone, Debug, Default)]
pub struct Draft {
    pub names: Interner<Name>,
    pub process_names: Interner<ProcessId>,
    pub action_names: Interner<ActionId>,
    pub exprs: Exprs,
    pub steps: Vec<StepText>,
    pub rules: Vec<Rule>,
    pub parameters: Vec<Definition>,
    pub functions: FxHashMap<Name, Function>,
    pub signed: Vec<(ProcessId, Span)>,
    pub members: Vec<Member>,
    pub shared: Vec<(ActionId, Span)>,
    pub measures: Vec<Definition>,
    pub claims: Vec<Claim>,
    pub network: Network,
    pub net: Net,
    pub pepa: Option<Pepa>,
    pub study: Option<Study>,
    /// The parameters whose values decided how many members a family has.
    pub family_sizes: Vec<Name>,
}

#[derive(Clone, Copy, Debug)]
pub struct Definition {
    pub name: Name,
    pub value: Expr,
    pub span: Span,
}

/// A what-if study: the model is also solved with a parameter set to each of some values.
#[derive(Clone, Debug)]
pub struct Study {
    pub parameter: Name,
    pub values: Vec<Rational>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub arguments: Vec<Name>,
    pub body: Expr,
    pub span: Span,
}

/// One branch of a choice: `process(..) = (action -> then, rate).target(..)`.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    pub process: ProcessId,
    pub step: StepId,
    pub action: ActionId,
    pub then: Option<ActionId>,
    /// For a passive rule, its weight.
    pub rate: Expr,
    pub passive: bool,
    pub target: ProcessId,
    pub span: Span,
}

/// What a rule does to the indices. Rules share steps, so that work on them is done once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StepText {
    pub pattern: List,
    pub guard: Option<Expr>,
    pub target: List,
    /// The rate has the factor `pi(target)`.
    pub resets: bool,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub text: StepText,
    /// How each index of the left side is matched.
    pub slots: SmallVec<[Slot; 2]>,
    /// A variable of the target that only the guard restricts.
    pub free: Option<Name>,
    /// Present if the step names nothing but its own variables. Its levels are then the same for all values of the
    /// parameters, so a sweep works them out only once.
    pub fixed_levels: Option<KnownLevels>,
}

/// Where a rule of one index applies, and by how much it changes the index there: `None` where it has no meaning.
pub type Levels = Vec<(RangeInclusive<i64>, Option<i8>)>;

/// For unsigned and signed processes. `None` if it is not a birth-death step.
pub type KnownLevels = [OnceLock<Option<Levels>>; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// The index is this variable plus this offset.
    Variable(Name, i64),
    Equals(Expr),
}

/// A term of the system equation.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub process: ProcessId,
    pub indices: List,
    pub span: Span,
}

/// Says in which states one component is inside a critical section.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub section: Name,
    pub mode: SectionMode,
    pub condition: Expr,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SectionMode {
    /// While one member is inside, the others may not enter.
    BarsEntry,
    /// While one member is inside, the others may not move at all (Boucherie).
    StopsOthers,
}

#[derive(Clone, Debug)]
pub struct Section {
    pub name: Name,
    pub mode: SectionMode,
    pub members: Vec<ComponentId>,
}

#[derive(Clone, Debug, Default)]
pub struct Process {
    pub arity: usize,
    pub signed: bool,
    pub(crate) rules: Range<u32>,
    /// From here on the rules have a literal first index and are sorted by it, so that a table is searched quickly.
    pub(crate) tabulated: u32,
}

#[derive(Clone, Debug)]
pub struct Component {
    pub name: String,
    pub initial: Member,
    /// The initial process first, then all that it can become.
    pub processes: SmallVec<[ProcessId; 2]>,
    /// Each section that it uses, by position in [`Model::sections`], with the condition for being inside.
    pub sections: Vec<(usize, Expr)>,
}

#[derive(Clone, Debug, Default)]
pub struct Action {
    pub shared: bool,
    /// The components in which it is active, propagated occurrences included.
    pub senders: SmallVec<[ComponentId; 2]>,
    pub receivers: SmallVec<[ComponentId; 2]>,
}

/// What a name stands for in a condition or a measure over the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Observable {
    /// An index of the component, which is 0 in states that lack it.
    Index(ComponentId, usize),
    /// 1 while the component is this process, else 0.
    Is(ComponentId, ProcessId),
}

impl Observable {
    pub fn component(self) -> ComponentId {
        let (Self::Index(component, _) | Self::Is(component, _)) = self;
        component
    }
}

/// A checked model.
#[derive(Clone, Debug)]
pub struct Model {
    pub names: Interner<Name>,
    pub process_names: Interner<ProcessId>,
    pub action_names: Interner<ActionId>,
    pub exprs: Exprs,
    pub steps: Vec<Step>,
    pub(crate) rules: Vec<Rule>,
    pub processes: Vec<Process>,
    /// Those with a definition, each after all that it uses.
    pub parameters: Vec<Definition>,
    /// The parameters without a definition, and where each is first used.
    pub open_parameters: Vec<(Name, Span)>,
    pub functions: FxHashMap<Name, Function>,
    /// The functions that are called but not defined.
    pub open_functions: Vec<(Name, Span)>,
    pub components: Vec<Component>,
    pub actions: Vec<Action>,
    /// Each after all that it uses.
    pub measures: Vec<Definition>,
    pub observables: FxHashMap<Name, Observable>,
    pub sections: Vec<Section>,
    /// A model has components, or a network of stations, or a net, or PEPA terms.
    pub network: Option<Network>,
    pub net: Option<Net>,
    pub pepa: Option<Pepa>,
    pub study: Option<Study>,
    pub family_sizes: Vec<Name>,
}

impl Model {
    pub fn component(&self, id: ComponentId) -> &Component {
        &self.components[id.index()]
    }

    pub fn component_ids(&self) -> impl ExactSizeIterator<Item = ComponentId> + use<> {
        (0..self.components.len()).map(ComponentId::from)
    }

    pub fn action(&self, id: ActionId) -> &Action {
        &self.actions[id.index()]
    }

    /// The actions that some component of the system has.
    pub fn action_ids(&self) -> impl Iterator<Item = ActionId> {
        (0..self.actions.len()).map(ActionId::from).filter(|&id| !self.action(id).senders.is_empty())
    }

    pub fn process(&self, id: ProcessId) -> &Process {
        &self.processes[id.index()]
    }

    pub fn step(&self, rule: &Rule) -> &Step {
        &self.steps[rule.step.index()]
    }

    pub fn rules_of_process(&self, id: ProcessId) -> &[Rule] {
        let Range { start, end } = self.process(id).rules;
        &self.rules[start as usize..end as usize]
    }

    pub fn rules_of(&self, id: ComponentId) -> impl Iterator<Item = &Rule> + Clone {
        self.component(id).processes.iter().flat_map(|&process| self.rules_of_process(process))
    }

    /// The largest number of indices that a state of the component has.
    pub fn arity(&self, id: ComponentId) -> usize {
        self.component(id).processes.iter().map(|&process| self.process(process).arity).max().unwrap_or(0)
    }

    /// The names in an expression that stand for something about the state.
    pub fn observed(&self, expr: Expr) -> Vec<(Name, Observable)> {
        self.exprs.names_in(expr).into_iter().filter_map(|name| Some((name, *self.observables.get(&name)?))).collect()
    }
}
