//! A model whose parameters have been given their values.

use prodform_algebra::Rational;

use crate::error::{ErrorKind, ModelError, did_you_mean};
use crate::evaluate::{Exact, Fault, evaluate};
use crate::expr::Node;
use crate::model::{Model, Rule};
use crate::names::Name;

/// Those that a float holds exactly.
const POWERS_OF_TEN: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
    1e21, 1e22,
];

/// A value that takes the place of a parameter's definition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assignment {
    pub name: String,
    pub value: Rational,
}

#[derive(Clone, Debug)]
pub struct Instance<'a> {
    pub model: &'a Model,
    values: Vec<Option<Rational>>,
    assigned: Vec<Name>,
}

impl Model {
    /// All parameters, with or without a definition.
    pub fn parameter_names(&self) -> impl Iterator<Item = Name> {
        self.parameters.iter().map(|definition| definition.name).chain(self.open_parameters.iter().map(|open| open.0))
    }

    pub fn parameter(&self, text: &str) -> Result<Name, ModelError> {
        let known = |name: &Name| self.parameter_names().any(|p| p == *name) || self.family_sizes.contains(name);
        self.names.find(text).filter(known).ok_or_else(|| {
            let names = || self.parameter_names().map(|name| self.names.text(name));
            let listed = match names().take(12).collect::<Vec<_>>().join(", ") {
                none if none.is_empty() => "it has no parameters".into(),
                some => format!("its parameters include {some}"),
            };
            let message = format!("the model has no parameter `{text}`");
            ErrorKind::Definition.error(message).help(did_you_mean(text, names(), &listed))
        })
    }
}

impl<'a> Instance<'a> {
    /// Of several assignments to one name, the last counts.
    pub fn new(model: &'a Model, assignments: &[Assignment]) -> Result<Self, ModelError> {
        let mut instance = Self { model, values: vec![None; model.names.count()], assigned: Vec::new() };
        for Assignment { name, value } in assignments {
            let name = model.parameter(name)?;
            instance.values[name.index()] = Some(value.clone());
            instance.assigned.push(name);
        }
        for definition in &model.parameters {
            if instance.values[definition.name.index()].is_none() {
                instance.values[definition.name.index()] = match evaluate(&instance.exact(), definition.value, &[]) {
                    Ok(value) => Some(value),
                    Err(Fault::NoValue(_)) => None,
                    Err(fault) => return Err(fault.at(definition.span, &model.names)),
                };
            }
        }
        Ok(instance)
    }

    pub fn exact(&self) -> Exact<'_> {
        Exact { exprs: &self.model.exprs, functions: &self.model.functions, parameters: &self.values, measured: None }
    }

    pub fn value(&self, name: Name) -> Option<&Rational> {
        self.values[name.index()].as_ref()
    }

    /// Whether an assignment has replaced the parameter's definition.
    pub fn is_assigned(&self, name: Name) -> bool {
        self.assigned.contains(&name)
    }

    /// The parameters and functions that stand between this instance and a numerical answer.
    pub fn missing(&self) -> Vec<Name> {
        let parameters = self.model.open_parameters.iter().filter(|(name, _)| self.value(*name).is_none());
        parameters.chain(&self.model.open_functions).map(|&(name, _)| name).collect()
    }

    /// Refuses an instance that cannot be solved in numbers.
    pub fn require_values(&self) -> Result<(), ModelError> {
        let (model, missing) = (self.model, self.missing());
        let mut uses = model.open_parameters.iter().chain(&model.open_functions);
        let Some(&(name, span)) = uses.find(|(name, _)| missing.first() == Some(name)) else { return Ok(()) };
        let (text, defined) = (model.names.text(name), model.parameters.iter().map(|p| model.names.text(p.name)));
        let help = did_you_mean(text, defined, &format!("define it in the model, or pass `--set {text}=...`"));
        Err(ErrorKind::Value.at(span, format!("`{text}` has no value")).help(help))
    }

    /// The rate or weight of a rule, computed exactly and then rounded. `None` if it is zero.
    pub fn rate(&self, rule: &Rule, scope: &[(Name, Rational)]) -> Result<Option<f64>, ModelError> {
        if let Node::Decimal(mantissa @ 1.., exponent @ -22..=0) = self.model.exprs.node(rule.rate) {
            return Ok(Some(mantissa as f64 / POWERS_OF_TEN[usize::from(exponent.unsigned_abs())]));
        }
        let value =
            evaluate(&self.exact(), rule.rate, scope).map_err(|fault| fault.at(rule.span, &self.model.names))?;
        if value.is_negative() {
            return Err(self.negative_rate(rule, Some(&value), scope));
        }
        match value.to_f64() {
            _ if value.is_zero() => Ok(None),
            rate if (1e-300..=1e300).contains(&rate) => Ok(Some(rate)),
            rate => {
                let size = if rate > 1.0 { "large" } else { "small" };
                let message = format!("the rate `{}` is too {size}", self.model.show(rule.rate));
                let help = "a rate other than zero must lie between 1e-300 and 1e300";
                Err(ErrorKind::Limit.at(rule.span, message).help(self.with_settings(help, rule, scope)))
            }
        }
    }

    /// The advice, followed by the values of the names in the rule's rate.
    fn with_settings(&self, advice: &str, rule: &Rule, scope: &[(Name, Rational)]) -> String {
        let model = self.model;
        let used = model.exprs.names_in(rule.rate);
        let setting = |name: &Name| {
            let value = scope.iter().find(|(bound, _)| bound == name).map(|(_, value)| value).or(self.value(*name))?;
            Some(format!("{} = {}", model.names.text(*name), value.to_f64()))
        };
        let settings: Vec<String> = used.iter().filter_map(setting).take(8).collect();
        if settings.is_empty() { advice.into() } else { format!("{advice}; here {}", settings.join(", ")) }
    }

    pub fn negative_rate(&self, rule: &Rule, value: Option<&Rational>, scope: &[(Name, Rational)]) -> ModelError {
        let model = self.model;
        let (action, rate) = (model.action_names.text(rule.action), model.show(rule.rate));
        let value = value.map_or("below zero".into(), |value| format!("{:?}", value.to_f64()));
        let message = format!("the rate of `{action}` is negative: `{rate}` is {value}");
        ErrorKind::Value.at(rule.span, message).help(self.with_settings("a rate must be zero or more", rule, scope))
    }
}
