//! The text of a flattened system, with the way back from its names.

use std::collections::BTreeSet;

use prodform_algebra::Rational;
use prodform_formats::Identifiers;
use prodform_model::pepa::Pepa;
use prodform_model::{ActionId, Instance, ModelError, State};
use rustc_hash::FxHashMap;

use crate::flatten::{Flattener, Pairing};
use crate::parameters::Parameters;
use crate::system::Rate;
use crate::table::Move;

pub struct Flat {
    pub text: String,
    /// What holds only for the model's own values.
    pub caveats: Vec<String>,
    /// For each action of the text, the action that it counts as.
    pub(crate) labels: FxHashMap<String, ActionId>,
    /// For each shared action of the text, the action that it comes from, and who takes it.
    pub(crate) origins: FxHashMap<String, (ActionId, String)>,
    /// For each term of the text, its component and its state there.
    pub(crate) states: FxHashMap<String, (usize, State)>,
}

impl Flat {
    /// Adds to the caveats the parameters that give the sizes of arrays, since the text has their states written out.
    #[must_use]
    pub fn noting_sizes(mut self, instance: &Instance, pepa: &Pepa) -> Self {
        let model = instance.model;
        let names = BTreeSet::from_iter(pepa.counts().into_iter().flat_map(|own| model.exprs.names_in(own.0)));
        self.caveats.extend(names.into_iter().filter_map(|name| {
            Some(format!("`{}`, which sizes an array, is {}", model.names.text(name), instance.value(name)?))
        }));
        self
    }

    /// Puts a question to the model that the text is.
    pub fn ask<T>(&self, question: &dyn Fn(&Instance) -> Result<T, ModelError>) -> Result<T, ModelError> {
        let ask = || question(&Instance::new(&prodform_formats::read(&self.text, &[])?, &[])?);
        // A place in the generated text would mean nothing to the user.
        ask().map_err(|error| ModelError { span: None, ..error })
    }
}

impl Flattener<'_> {
    /// What each state is called in the text. States keep their names if they can, and are numbered if not.
    fn terms(&self, component: usize, names: &mut Identifiers) -> Vec<String> {
        let (own, states) = (&self.system.components[component], &self.listed[component].states);
        let is_word = |label: &str| label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let first = names.fresh(&own.name);
        if own.is_array || !own.states.iter().all(|state| is_word(&state.label)) {
            return (0..states.len()).map(|number| format!("{first}({number})")).collect();
        }
        std::iter::once(first).chain(states[1..].iter().map(|state| names.fresh(&own.show(state)))).collect()
    }

    fn rate(&mut self, Move { offer, rate, copies, .. }: Move, share: f64) -> String {
        let factor = f64::from(copies) * share;
        match offer.rate {
            Rate::Fixed(_, Some(expr)) if copies > 0 => {
                let text = self.model.show(expr);
                let text = if text.contains(' ') { format!("({text})") } else { text };
                match Rational::simplest_near(factor, 1e-15) {
                    _ if factor == 1.0 => text,
                    Some(fraction) => format!("{fraction}*{text}"),
                    None => format!("{factor:?}*{text}"),
                }
            }
            _ => {
                self.note(offer.channel, "has rates within an array that are written as numbers".into());
                format!("{:?}", rate * share)
            }
        }
    }

    pub fn write(mut self, parameters: Parameters, pairings: &[Vec<Pairing>]) -> Flat {
        let (model, mut actions, mut unshared) = (self.model, Identifiers::default(), FxHashMap::default());
        let (mut labels, mut shared, mut roles) = (FxHashMap::default(), Vec::new(), FxHashMap::<_, Vec<_>>::default());
        let mut origins = FxHashMap::default();
        for (at, (channel, own)) in self.system.channels.iter().zip(pairings).enumerate() {
            for Pairing { partners, share } in own {
                let mut fresh = || actions.fresh(model.action_names.text(channel.action));
                let name = if partners.len() > 1 {
                    fresh()
                } else {
                    String::clone(unshared.entry((channel.action, channel.label)).or_insert_with(fresh))
                };
                if partners.len() > 1 {
                    let takers: Vec<_> = partners.iter().map(|own| &*self.system.components[own.0].name).collect();
                    origins.insert(name.clone(), (channel.action, takers.join(" ")));
                    shared.push(name.clone());
                }
                partners.iter().for_each(|&(component, passive)| {
                    roles.entry((component, at)).or_default().push((name.clone(), passive, *share))
                });
                labels.insert(name, channel.label);
            }
        }
        let mut names = Identifiers::default();
        parameters.names.iter().for_each(|&name| _ = names.fresh(model.names.text(name)));
        let (mut text, mut members, mut states) = (parameters.text, Vec::new(), FxHashMap::default());
        for component in 0..self.listed.len() {
            let (terms, own) = (self.terms(component, &mut names), std::mem::take(&mut self.listed[component].moves));
            for (at, moves) in own.into_iter().enumerate() {
                let mut branches = Vec::new();
                for step in moves {
                    for (action, passive, share) in roles.get(&(component, step.offer.channel)).into_iter().flatten() {
                        let rate = if *passive {
                            format!("{}*infinity", self.rate(step, 1.0))
                        } else {
                            self.rate(step, *share)
                        };
                        branches.push(format!(
                            "({action}, {}).{}",
                            rate.strip_prefix("1*").unwrap_or(&rate),
                            terms[step.target as usize]
                        ));
                    }
                }
                branches.extend(branches.is_empty().then(|| format!("(tau, 0).{}", terms[at])));
                let label = self.system.components[component].show(&self.listed[component].states[at]);
                let comment = if label == terms[at] { String::new() } else { format!("  # {label}") };
                text += &format!("{} = {}{comment}\n", terms[at], branches.join(" + "));
            }
            text.push('\n');
            members.push(terms[0].clone());
            states
                .extend(terms.into_iter().zip(self.listed[component].states.drain(..).map(|state| (component, state))));
        }
        text += &format!("{} over {{{}}}\n", members.join(" with "), shared.join(", "));
        self.caveats.sort_unstable();
        self.caveats.dedup();
        Flat { text, caveats: self.caveats, labels, origins, states }
    }
}
