//! The Markov chain of a system, by PEPA's rules alone.
//!
//! Partners in a cooperation each pick one of their activities in proportion to its rate. The whole then runs at the
//! least of their apparent rates, where a passive one is greater than any that is active.

use prodform_algebra::Rational;
use prodform_chain::{Changes, Dynamics, Obstacle, Transition};
use prodform_model::{ErrorKind, Expr, Instance, Model, ModelError, Scope, Span, State, evaluate};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::build::as_rate;
use crate::system::{Channel, Rate, System, Way, populations_in};
use crate::table::{Move, Table, mixed};

/// The most ways in which one action can happen in one state.
const MAX_STEPS: usize = 1_000_000;

pub struct Semantics<'a> {
    instance: &'a Instance<'a>,
    system: &'a System,
    tables: Vec<Table<'a>>,
    /// The moves of the present state, each with its component.
    offered: Vec<(usize, Move)>,
    functions: FxHashMap<(Expr, SmallVec<[i64; 2]>), f64>,
}

#[derive(Clone)]
pub(crate) struct Step {
    pub changes: Changes,
    pub rate: f64,
    pub passive: bool,
    pub span: Span,
}

type Steps = SmallVec<[Step; 2]>;

impl<'a> Semantics<'a> {
    pub fn new(instance: &'a Instance<'a>, system: &'a System) -> Self {
        let tables = system.components.iter().map(Table::new).collect();
        Self { instance, system, tables, offered: Vec::new(), functions: FxHashMap::default() }
    }

    /// Lists what can happen in a state, passive activities included.
    pub(crate) fn activities(
        &mut self,
        locals: &[u32],
        emit: &mut dyn FnMut(&Channel, Step) -> Result<(), Obstacle>,
    ) -> Result<(), Obstacle> {
        let (model, mut offered) = (self.instance.model, std::mem::take(&mut self.offered));
        offered.clear();
        for (position, (table, &local)) in self.tables.iter_mut().zip(locals).enumerate() {
            offered.extend(table.moves(model, local)?.iter().map(|&own| (position, own)));
        }
        for (_, Move { offer, .. }) in &mut offered {
            if let Rate::Functional(expr) = offer.rate {
                offer.rate = Rate::Fixed(self.functional_rate(expr, offer.span, locals)?, None);
            }
        }
        offered.retain(|(_, own)| rate(own) > 0.0);
        offered.sort_unstable_by_key(|(position, own)| (own.offer.channel, *position));
        for moves in offered.chunk_by(|a, b| a.1.offer.channel == b.1.offer.channel) {
            let channel = &self.system.channels[moves[0].1.offer.channel];
            if is_enabled(&channel.way, moves) {
                let mut found = Steps::new();
                add_steps(model, channel, &channel.way, moves, &mut found)?;
                found.into_iter().filter(|step| step.rate > 0.0).try_for_each(|step| emit(channel, step))?;
            }
        }
        self.offered = offered;
        Ok(())
    }

    fn functional_rate(&mut self, expr: Expr, span: Span, locals: &[u32]) -> Result<f64, ModelError> {
        let (model, names) = (self.instance.model, populations_in(self.instance.model, expr));
        let states = || self.tables.iter().zip(locals).map(|(table, &local)| &table.states[local as usize]);
        let total = |process| {
            self.system.components.iter().zip(states()).map(|(own, state)| own.population(state, process)).sum::<f64>()
        };
        let key = (expr, names.iter().map(|&(_, process)| total(process) as i64).collect());
        if let Some(&known) = self.functions.get(&key) {
            return Ok(known);
        }
        let scope: Scope<Rational> =
            names.iter().zip(&key.1).map(|(&(name, _), &count)| (name, count.into())).collect();
        let value = evaluate(&self.instance.exact(), expr, &scope).map_err(|fault| fault.at(span, &model.names))?;
        Ok(*self.functions.entry(key).or_insert(as_rate(&value, span)?.unwrap_or(0.0)))
    }
}

fn rate(own: &Move) -> f64 {
    if let Rate::Fixed(value, _) = own.offer.rate { value * f64::from(own.copies) } else { 0.0 }
}

fn of_component(moves: &[(usize, Move)], component: usize) -> impl Iterator<Item = &Move> {
    moves[moves.partition_point(|own| own.0 < component)..]
        .iter()
        .take_while(move |own| own.0 == component)
        .map(|own| &own.1)
}

fn is_enabled(way: &Way, moves: &[(usize, Move)]) -> bool {
    match way {
        Way::Own(component) => of_component(moves, *component).next().is_some(),
        Way::Either(ways) => ways.iter().any(|way| is_enabled(way, moves)),
        Way::Together(ways) => ways.iter().all(|way| is_enabled(way, moves)),
    }
}

/// The way must be enabled.
fn add_steps(
    model: &Model,
    channel: &Channel,
    way: &Way,
    moves: &[(usize, Move)],
    found: &mut Steps,
) -> Result<(), Obstacle> {
    match way {
        Way::Own(component) => found.extend(of_component(moves, *component).map(|own| Step {
            changes: smallvec![(*component as u32, own.offer.target)],
            rate: rate(own),
            passive: own.offer.passive,
            span: own.offer.span,
        })),
        Way::Either(ways) => {
            ways.iter()
                .filter(|way| is_enabled(way, moves))
                .try_for_each(|way| add_steps(model, channel, way, moves, found))?;
        }
        Way::Together(ways) => {
            let mut joint: Steps =
                smallvec![Step { changes: Changes::new(), rate: 1.0, passive: true, span: Span::default() }];
            let mut pace = (true, f64::INFINITY);
            for way in ways {
                let mut own = Steps::new();
                add_steps(model, channel, way, moves, &mut own)?;
                if let Some(odd) = own.iter().find(|step| step.passive != own[0].passive) {
                    return Err(mixed(model, channel.action, odd.span).into());
                }
                if joint.len() * own.len() > MAX_STEPS {
                    return Err(Obstacle::TooLarge(MAX_STEPS));
                }
                let apparent = (own.iter().all(|step| step.passive), own.iter().map(|step| step.rate).sum::<f64>());
                pace = if apparent < pace { apparent } else { pace };
                let both = |a: &Step, b: &Step| Step {
                    changes: a.changes.iter().chain(&b.changes).copied().collect(),
                    rate: a.rate * (b.rate / apparent.1),
                    ..*b
                };
                joint = joint.iter().flat_map(|a| own.iter().map(move |b| both(a, b))).collect();
            }
            found.extend(joint.into_iter().map(|step| Step { rate: step.rate * pace.1, passive: pace.0, ..step }));
        }
    }
    Ok(())
}

impl Dynamics for Semantics<'_> {
    fn width(&self) -> usize {
        self.tables.len()
    }

    fn transitions(&mut self, locals: &[u32], emit: &mut dyn FnMut(&Transition)) -> Result<(), Obstacle> {
        let actions = &self.instance.model.action_names;
        self.activities(locals, &mut |channel, Step { changes, rate, passive, span }| {
            if passive {
                let message = format!(
                    "`{}` is passive here, and no active partner gives it a rate",
                    actions.text(channel.action)
                );
                return Err(ErrorKind::Definition
                    .at(span, message)
                    .help("put it in the set of a cooperation with a component in which it has a rate")
                    .into());
            }
            emit(&Transition { changes, rate, counts: smallvec![(channel.label, rate)] });
            Ok(())
        })
    }

    fn local_states(&self, position: usize) -> &[State] {
        &self.tables[position].states
    }
}
