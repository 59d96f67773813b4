//! The meaning of the rules: which moves a component has in a given state.

use prodform_algebra::{FAR, Rational};
use smallvec::SmallVec;

use crate::MAX_INDEX;
use crate::algebra::Algebra;
use crate::error::{ErrorKind, ModelError, Span};
use crate::evaluate::{Domain, Fault, Scope, evaluate};
use crate::expr::{Expr, List};
use crate::instance::Instance;
use crate::model::{Model, Observable, Rule, Slot};
use crate::names::{ComponentId, Name, ProcessId};

const MAX_FREE_VALUES: i64 = 100_000;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State {
    pub process: ProcessId,
    pub indices: SmallVec<[i64; 2]>,
}

/// A derived one would copy the indices one by one.
impl Clone for State {
    #[inline]
    fn clone(&self) -> Self {
        Self { process: self.process, indices: SmallVec::from_slice(&self.indices) }
    }
}

impl State {
    pub fn at(process: ProcessId, index: i64) -> Self {
        Self { process, indices: smallvec::smallvec![index] }
    }

    /// 0 if the state has no such index.
    pub fn index(&self, position: usize) -> i64 {
        self.indices.get(position).copied().unwrap_or(0)
    }

    pub fn distance_from_zero(&self) -> u64 {
        self.indices.iter().fold(0, |sum, index| sum.saturating_add(index.unsigned_abs()))
    }
}

impl Observable {
    pub fn value(self, state: &State) -> i64 {
        match self {
            Self::Index(_, position) => state.index(position),
            Self::Is(_, process) => (state.process == process).into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    State(State),
    /// Every state of the process with an index in this range, the rate multiplied by its equilibrium probability.
    Equilibrium(ProcessId, std::ops::RangeInclusive<i64>),
}

#[derive(Clone, Debug)]
pub struct Move<'a, R> {
    pub rule: &'a Rule,
    /// For a passive move, its weight before normalisation.
    pub rate: R,
    pub target: Target,
}

impl Model {
    /// The rules of the state's process, less those whose literal first index rules them out.
    fn candidates(&self, state: &State) -> impl Iterator<Item = &Rule> {
        let process = self.process(state.process);
        let rules = self.rules_of_process(state.process);
        let (general, table) = rules.split_at((process.tabulated - process.rules.start) as usize);
        let key = |rule: &Rule| self.step(rule).text.literal_first_index(&self.exprs);
        let wanted = Some(state.index(0));
        let from = table.partition_point(|rule| key(rule) < wanted);
        general.iter().chain(table[from..].iter().take_while(move |rule| key(rule) == wanted))
    }

    /// The variables of a rule, if its left side matches these indices.
    pub fn bind<D: Domain>(
        &self,
        domain: &D,
        rule: &Rule,
        indices: &[D::Value],
    ) -> Result<Option<Scope<D::Value>>, Fault> {
        let mut scope = Scope::new();
        for (slot, index) in self.step(rule).slots.iter().zip(indices) {
            match *slot {
                Slot::Variable(name, 0) => scope.push((name, index.clone())),
                Slot::Variable(name, offset) => {
                    let value = domain.sum(&[index.clone(), domain.number((-offset).into())])?;
                    // `P(n+1)` stands for the states from 1 on, unless indices may be negative.
                    if !self.process(rule.process).signed && domain.compare(&value, &domain.number(0.into()))?.is_lt() {
                        return Ok(None);
                    }
                    scope.push((name, value));
                }
                Slot::Equals(expr) if domain.compare(index, &evaluate(domain, expr, &scope)?)?.is_eq() => {}
                Slot::Equals(_) => return Ok(None),
            }
        }
        Ok(Some(scope))
    }

    /// The least value that an index of the process may have.
    pub fn lowest_index(&self, process: ProcessId) -> i64 {
        if self.process(process).signed { -FAR } else { 0 }
    }
}

impl<'a> Instance<'a> {
    pub fn initial_state(&self, component: ComponentId) -> Result<State, ModelError> {
        let member = self.model.component(component).initial;
        let state = self.state(member.process, member.indices, &[], member.span)?;
        if self.is_below_zero(&state) {
            let name = self.model.process_names.text(state.process);
            let message = format!("{} has a negative index", self.model.show_term(&state));
            return Err(ErrorKind::Value
                .at(member.span, message)
                .help(format!("declare `signed {name}` to allow that")));
        }
        Ok(state)
    }

    pub fn moves(&self, state: &State) -> Result<Vec<Move<'a, f64>>, ModelError> {
        self.moves_with(state, |rule, scope| self.rate(rule, scope))
    }

    /// The moves out of a state, with rates as `rate` computes them. Where it gives `None` there is no move.
    pub fn moves_with<R>(
        &self,
        state: &State,
        rate: impl Fn(&Rule, &[(Name, Rational)]) -> Result<Option<R>, ModelError>,
    ) -> Result<Vec<Move<'a, R>>, ModelError> {
        let mut moves = Vec::new();
        self.for_each_move(state, rate, |own| moves.push(own)).map(|()| moves)
    }

    /// The same, one at a time.
    pub fn for_each_move<R>(
        &self,
        state: &State,
        rate: impl Fn(&Rule, &[(Name, Rational)]) -> Result<Option<R>, ModelError>,
        mut visit: impl FnMut(Move<'a, R>),
    ) -> Result<(), ModelError> {
        let (model, exact) = (self.model, self.exact());
        let indices: SmallVec<[Rational; 4]> = state.indices.iter().map(|&index| index.into()).collect();
        for rule in model.candidates(state) {
            let (step, located) = (model.step(rule), |fault: Fault| fault.at(rule.span, &model.names));
            let Some(mut scope) = model.bind(&exact, rule, &indices).map_err(located)? else { continue };
            let mut add = |scope: &[(Name, Rational)], range: Option<_>| -> Result<(), ModelError> {
                if let Some(rate) = rate(rule, scope)? {
                    let target = match range {
                        Some(range) => Target::Equilibrium(rule.target, range),
                        None => Target::State(self.target(rule, state, scope)?),
                    };
                    visit(Move { rule, rate, target });
                }
                Ok(())
            };
            let Some(free) = step.free else {
                if step.text.guard.map_or(Ok(true), |guard| exact.holds(guard, &scope)).map_err(located)? {
                    add(&scope, None)?;
                }
                continue;
            };
            let lowest = model.lowest_index(rule.target);
            for range in Algebra::numeric(self).solutions(step.text.guard, &scope, free, lowest).map_err(located)? {
                if step.text.resets {
                    add(&scope, Some(range))?;
                } else if range.end() - range.start() >= MAX_FREE_VALUES {
                    let message = format!("the free index `{}` has too many values", model.names.text(free));
                    let help = format!("bound it to at most {MAX_FREE_VALUES} in the guard, or weigh it by `pi`");
                    return Err(ErrorKind::Limit.at(rule.span, message).help(help));
                } else {
                    for value in range {
                        scope.push((free, value.into()));
                        add(&scope, None)?;
                        scope.pop();
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether a condition about one component holds in this state of it.
    pub fn satisfies(&self, condition: Expr, state: &State) -> Result<bool, ModelError> {
        let observed = self.model.observed(condition);
        let scope: Scope<_> = observed.iter().map(|&(name, seen)| (name, seen.value(state).into())).collect();
        let owner = observed.first().map(|(_, seen)| self.model.component(seen.component()).initial.span);
        self.exact().holds(condition, &scope).map_err(|fault| fault.at(owner.unwrap_or_default(), &self.model.names))
    }

    fn target(&self, rule: &Rule, from: &State, scope: &[(Name, Rational)]) -> Result<State, ModelError> {
        let target = self.state(rule.target, self.model.step(rule).text.target, scope, rule.span)?;
        if self.is_below_zero(&target) {
            let (from, to) = (self.model.show_term(from), self.model.show_term(&target));
            let (action, name) =
                (self.model.action_names.text(rule.action), self.model.process_names.text(rule.target));
            let help = format!("add a guard such as `for n > 0`, or declare `signed {name}`");
            return Err(ErrorKind::Value.at(rule.span, format!("`{action}` leads from {from} to {to}")).help(help));
        }
        Ok(target)
    }

    fn is_below_zero(&self, state: &State) -> bool {
        !self.model.process(state.process).signed && state.indices.iter().any(|&index| index < 0)
    }

    fn state(
        &self,
        process: ProcessId,
        list: List,
        scope: &[(Name, Rational)],
        span: Span,
    ) -> Result<State, ModelError> {
        let index = |&expr: &Expr| {
            let value = evaluate(&self.exact(), expr, scope).map_err(|fault| fault.at(span, &self.model.names))?;
            value.to_i64().filter(|index| index.abs() < MAX_INDEX).ok_or_else(|| {
                let kind = if value.is_integer() { ErrorKind::Limit } else { ErrorKind::Value };
                let message = format!("the index `{}` comes to {:?}", self.model.show(expr), value.to_f64());
                kind.at(span, message).help("an index must be a whole number of size below 1e18")
            })
        };
        let mut indices = SmallVec::with_capacity(list.len());
        for expr in self.model.exprs.items(list) {
            indices.push(index(expr)?);
        }
        Ok(State { process, indices })
    }
}
