//! Pictures of a model: each view turns it into a graph, which `prodform_draw` lays out and writes.

mod findings;
mod net;
mod pepa;
mod processes;
mod sketch;
mod states;
mod stations;

use prodform_draw::Graph;
use prodform_model::{ErrorKind, Instance, ModelError, did_you_mean};
use prodform_pepa::System;

use crate::error::Error;
use crate::model::Model;
use crate::settings::Settings;
use findings::Findings;
use sketch::Sketch;

/// A picture of a model, from [`Model::draw`].
#[derive(Clone, Debug)]
pub struct Drawing(Graph);

impl Drawing {
    /// The picture as an `svg` element, for a file or a web page. It has no scripts, ids or external references.
    pub fn to_svg(&self) -> String {
        prodform_draw::to_svg(&self.0)
    }

    /// The picture in Graphviz's DOT language.
    pub fn to_dot(&self) -> String {
        prodform_draw::to_dot(&self.0)
    }
}

impl Model {
    /// A picture of the components and their cooperations, the stations and their routes, or the net; or else of the
    /// states of one `component`. Of an unbounded component it shows the first [`Settings::states`].
    ///
    /// Findings are marked. To find them the model is solved, with a chain of at most 20,000 states.
    ///
    /// ```
    /// use prodform::{Model, Settings};
    ///
    /// let model = Model::parse("Q(n) = (in, lambda).Q(n+1); Q(n) = (out, n*mu).Q(n-1) for n > 0; Q(0)")?;
    /// let drawing = model.draw(Some("Q"), &Settings::default().states(4)?)?;
    /// assert!(drawing.to_svg().contains("out, 3*mu"));
    /// # Ok::<(), prodform::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such component, or the picture would have more than 150 nodes or 400 arrows.
    pub fn draw(&self, component: Option<&str>, settings: &Settings) -> Result<Drawing, Error> {
        self.with_instance(&self.source.assignments, |instance| {
            // The picture comes first, so that one that is too large is refused before anything is solved.
            let unmarked = Findings::default();
            view(Sketch::new(instance, &unmarked), component, settings)?;
            let findings = Findings::of(self, instance, settings);
            let mut graph = view(Sketch::new(instance, &findings), component, settings)?;
            findings.explain(&mut graph, component);
            Ok(Drawing(graph))
        })
    }

    /// The components or stations that [`Self::draw`] can be asked for. A net has none.
    ///
    /// # Errors
    /// If the system of a PEPA model cannot be written out.
    pub fn drawable(&self) -> Result<Vec<String>, Error> {
        match (&self.inner.network, &self.inner.net, &self.inner.pepa) {
            (Some(network), ..) => Ok(network.station_names.texts().map(String::from).collect()),
            (_, Some(_), _) => Ok(Vec::new()),
            (.., Some(terms)) => self.with_instance(&self.source.assignments, |instance| {
                Ok(System::new(instance, terms)?.0.components.iter().map(|own| own.name.clone()).collect())
            }),
            _ => Ok(self.inner.components.iter().map(|own| own.name.clone()).collect()),
        }
    }
}

fn view(mut sketch: Sketch, component: Option<&str>, settings: &Settings) -> Result<Graph, ModelError> {
    let Instance { model, .. } = sketch.instance;
    let has_no_states = |what: &str| {
        let error = ErrorKind::Unsupported.error(format!("{what} is drawn as a whole, not by component"));
        error.help("leave the component out")
    };
    match (&model.network, &model.net, &model.pepa, component) {
        (Some(network), _, _, None) => stations::draw(&mut sketch, network)?,
        (Some(network), _, _, Some(name)) => stations::draw_states(&mut sketch, network, name, settings)?,
        (_, Some(net), _, None) => net::draw(&mut sketch, net)?,
        (_, Some(_), _, Some(_)) => return Err(has_no_states("a net")),
        (_, _, Some(terms), _) => pepa::draw(&mut sketch, terms, component, settings.states)?,
        (_, _, _, None) => processes::draw(&mut sketch)?,
        (_, _, _, Some(name)) => {
            let at = find(name, model.components.iter().map(|own| own.name.as_str()))?;
            processes::draw_states(&mut sketch, at.into(), name, settings.states)?;
        }
    }
    Ok(sketch.graph)
}

/// The position of a component's name.
fn find<'a>(name: &str, names: impl IntoIterator<Item = &'a str>) -> Result<usize, ModelError> {
    let names = Vec::from_iter(names);
    names.iter().position(|&own| own == name).ok_or_else(|| {
        let listed = format!("its components include {}", names[..names.len().min(12)].join(", "));
        ErrorKind::Definition
            .error(format!("the model has no component `{name}`"))
            .help(did_you_mean(name, names, &listed))
    })
}
