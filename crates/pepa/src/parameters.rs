//! The definitions that a flat text begins with.

use std::collections::BTreeSet;

use prodform_model::{Instance, Name};

use crate::system::{Rate, System};

/// A longer number could not be read back.
const MAX_BITS: u64 = 3_000;

pub(crate) struct Parameters {
    pub names: Vec<Name>,
    pub text: String,
}

impl Parameters {
    /// Every rate, with the values that were set in place of their definitions.
    pub fn all(instance: &Instance) -> Self {
        let model = instance.model;
        let defined = model
            .parameters
            .iter()
            .filter(|own| !instance.is_assigned(own.name))
            .map(|own| format!("{} = {}\n", model.names.text(own.name), model.show(own.value)));
        let set = model
            .parameter_names()
            .filter(|&name| instance.is_assigned(name))
            .filter_map(|name| valued(instance, name));
        Self { names: model.parameter_names().collect(), text: set.chain(defined).collect::<String>() + "\n" }
    }

    /// Only the values that one part uses, so that its cost does not grow with the rest of the model.
    pub fn used_by(instance: &Instance, system: &System) -> Self {
        let offers = system.components.iter().flat_map(|own| own.offers());
        let exprs = offers.filter_map(|offer| if let Rate::Fixed(_, expr) = offer.rate { expr } else { None });
        let names = BTreeSet::from_iter(exprs.flat_map(|expr| instance.model.exprs.names_in(expr)));
        if names.iter().filter_map(|&name| instance.value(name)).any(|value| value.bits() > MAX_BITS) {
            return Self::all(instance);
        }
        let text = names.iter().filter_map(|&name| valued(instance, name)).collect();
        Self { names: names.into_iter().collect(), text }
    }
}

fn valued(instance: &Instance, name: Name) -> Option<String> {
    Some(format!("{} = {}\n", instance.model.names.text(name), instance.value(name)?))
}
