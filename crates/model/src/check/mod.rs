//! Turns a draft into a model, refusing what cannot mean anything.

mod cooperation;
mod definitions;
mod nets;
mod observation;
mod processes;
mod queues;
mod system;
mod variables;

use crate::error::{ErrorKind, ModelError};
use crate::model::{Draft, Model};
use crate::network::Network;

impl Draft {
    /// Makes sure that the functions defined so far can be evaluated: a reader may need them before it has finished.
    pub fn check_functions(&self) -> Result<(), ModelError> {
        definitions::in_order_of_use(self, &[]).map(drop)
    }

    pub fn check(mut self) -> Result<Model, ModelError> {
        let parameters = definitions::in_order_of_use(&self, &self.parameters)?;
        let measures = definitions::in_order_of_use(&self, &self.measures)?;
        let steps = variables::resolve_steps(&self)?;
        let net = nets::flatten(&mut self, &steps)?;
        let processes = processes::group_rules(&mut self)?;
        let network = self.checked_network()?;
        let components = if network.is_some() || net.is_some() || self.pepa.is_some() {
            Vec::new()
        } else {
            system::components(&self, &processes)?
        };
        let mut model = Model {
            names: self.names,
            process_names: self.process_names,
            action_names: self.action_names,
            exprs: self.exprs,
            steps,
            rules: self.rules,
            processes,
            parameters,
            open_parameters: Vec::new(),
            functions: self.functions,
            open_functions: Vec::new(),
            components,
            actions: Vec::new(),
            measures,
            observables: Default::default(),
            sections: Vec::new(),
            network,
            net,
            pepa: self.pepa,
            study: self.study,
            family_sizes: self.family_sizes,
        };
        model.actions = system::actions(&model, &self.shared)?;
        variables::find_open_names(&mut model)?;
        if model.pepa.is_none() {
            observation::resolve(&mut model, &self.claims)?;
        }
        if let Some(study) = &model.study {
            model
                .parameter(model.names.text(study.parameter))
                .map_err(|error| ModelError { span: Some(study.span), ..error })?;
        }
        Ok(model)
    }

    fn checked_network(&mut self) -> Result<Option<Network>, ModelError> {
        if self.network.is_empty() {
            return Ok(None);
        }
        let spans = self.rules.iter().map(|rule| rule.span).chain(self.members.iter().map(|member| member.span));
        if let Some(span) =
            spans.chain(self.measures.iter().map(|own| own.span)).chain(self.claims.iter().map(|own| own.span)).next()
        {
            let message = "rules, a system equation, measures and sections cannot be mixed with stations";
            return Err(ErrorKind::Unsupported.at(span, message).help("write the stations as processes too"));
        }
        self.network.check().map(|()| Some(std::mem::take(&mut self.network)))
    }
}
