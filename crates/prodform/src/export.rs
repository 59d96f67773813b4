//! Writing the joint chain of any kind of model.

use prodform_chain::{Changes, Dynamics, Listing, Obstacle, Tangible, TokenGame, without_resets};
use prodform_formats::Identifiers;
use prodform_model::{ErrorKind, Instance, ModelError, State};
use prodform_pepa::{Semantics, System, counts};

use crate::convert::Format;

/// The whole numbers that describe a component's state.
type Values<'a> = &'a dyn Fn(usize, &State) -> Vec<i64>;

/// `format` is one of the formats for chains. The model must not be of stations.
pub fn write_chain(instance: &Instance, format: Format, max_states: usize) -> Result<String, ModelError> {
    instance.require_values()?;
    let (model, exporter) = (instance.model, Exporter { instance, format, max_states });
    let outcome = if let Some(net) = &model.net {
        exporter.net(&TokenGame::new(instance, net)?)
    } else if let Some(pepa) = &model.pepa {
        exporter.pepa(&System::new(instance, pepa)?.0)
    } else if model.steps.iter().any(|step| step.text.resets) {
        return Err(ErrorKind::Unsupported.error("a chain whose rates use `pi` cannot be written"));
    } else {
        exporter.processes()
    };
    outcome.map_err(|obstacle| match obstacle {
        Obstacle::Model(error) => error,
        Obstacle::Endless(action) => ErrorKind::Unsupported.error(format!(
            "after `{}`, actions can follow each other for ever without time passing",
            model.action_names.text(action)
        )),
        Obstacle::TooLarge(limit) => {
            ErrorKind::Limit.error(format!("the joint chain is unbounded, or has more than {limit} states"))
        }
        Obstacle::Exceeds(what) => ErrorKind::Limit.error(what),
        Obstacle::NotConverged => ErrorKind::Unsupported.error("the joint chain cannot be listed"),
    })
}

struct Exporter<'a> {
    instance: &'a Instance<'a>,
    format: Format,
    max_states: usize,
}

impl Exporter<'_> {
    /// Each place is a variable, and only the markings in which time passes are states.
    fn net(&self, game: &TokenGame) -> Result<String, Obstacle> {
        let (mut chain, other_starts) = Tangible::new(game)?;
        let places = game.net.place_names.texts().map(String::from).collect();
        self.write(&mut chain, &other_starts, places, &|_, state| vec![state.index(0)])
    }

    /// A component has a variable for its process, if it has several, and one for each index.
    fn processes(&self) -> Result<String, Obstacle> {
        let model = self.instance.model;
        let is_numbered = |at: usize| model.components[at].processes.len() > 1 || model.arity(at.into()) == 0;
        let variables = |at: usize| {
            let (name, arity) = (&model.components[at].name, model.arity(at.into()));
            let indices =
                (1..=arity).map(move |position| if arity == 1 { name.clone() } else { format!("{name}_{position}") });
            is_numbered(at).then(|| format!("{name}_STATE")).into_iter().chain(indices)
        };
        let values = |at: usize, state: &State| {
            let number =
                model.components[at].processes.iter().position(|&own| own == state.process).filter(|_| is_numbered(at));
            number
                .map(|own| own as i64)
                .into_iter()
                .chain((0..model.arity(at.into())).map(|position| state.index(position)))
                .collect()
        };
        self.write(
            &mut without_resets(self.instance)?,
            &[],
            (0..model.components.len()).flat_map(variables).collect(),
            &values,
        )
    }

    /// A sequential component has a variable for the number of its state, and an array one for each population.
    fn pepa(&self, system: &System) -> Result<String, Obstacle> {
        let variables = system.components.iter().flat_map(|own| match own.is_array {
            true => own.states.iter().map(|state| state.label.clone()).collect(),
            false => vec![format!("{}_STATE", own.name)],
        });
        let values = |at: usize, state: &State| match &system.components[at] {
            own if own.is_array => (0..own.states.len())
                .map(|local| counts(state).find(|own| own.0 == local).map_or(0, |own| own.1.into()))
                .collect(),
            _ => counts(state).map(|(local, _)| local as i64).collect(),
        };
        self.write(&mut Semantics::new(self.instance, system), &[], variables.collect(), &values)
    }

    fn write(
        &self,
        dynamics: &mut dyn Dynamics,
        other_starts: &[Changes],
        variables: Vec<String>,
        values: Values,
    ) -> Result<String, Obstacle> {
        let listing = Listing::of(dynamics, other_starts, self.max_states)?;
        let joint = |locals: &[u32]| {
            locals
                .iter()
                .enumerate()
                .flat_map(|(at, &local)| values(at, &dynamics.local_states(at)[local as usize]))
                .collect()
        };
        let words = |names: &mut dyn Iterator<Item = &str>| {
            let mut identifiers = Identifiers::default();
            names.map(|name| identifiers.fresh(name)).collect::<Vec<_>>()
        };
        Ok(match self.format {
            Format::PrismTransitions => {
                listing.prism_transitions(&words(&mut self.instance.model.action_names.texts()))
            }
            Format::PrismStates => listing.prism_states(&words(&mut variables.iter().map(String::as_str)), &joint),
            Format::PrismLabels => listing.prism_labels(),
            _ => listing.matrix_market(),
        })
    }
}
