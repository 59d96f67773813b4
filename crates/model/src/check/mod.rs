//! Turns a draft into a model, refusing what cannot mean anything.

mod definitions;
mod observation;
mod processes;
mod system;
mod variables;

use crate::error::ModelError;
use crate::model::{Draft, Model};

impl Draft {
    /// Makes sure that the functions defined so far can be evaluated: a reader may need them before it has finished.
    pub fn check_functions(&self) -> Result<(), ModelError> {
        definitions::in_order_of_use(self, &[]).map(drop)
    }

    pub fn check(mut self) -> Result<Model, ModelError> {
        let parameters = definitions::in_order_of_use(&self, &self.parameters)?;
        let measures = definitions::in_order_of_use(&self, &self.measures)?;
        let steps = variables::resolve_steps(&self)?;
        let processes = processes::group_rules(&mut self)?;
        let components = system::components(&self, &processes)?;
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
            family_sizes: self.family_sizes,
        };
        model.actions = system::actions(&model, &self.shared)?;
        variables::find_open_names(&mut model)?;
        observation::resolve(&mut model, &self.claims)?;
        Ok(model)
    }
}
