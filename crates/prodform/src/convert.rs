//! Writing a model in another format.

use prodform_analysis::queueing::{Refusal, survey};
use prodform_formats::{write_jmva, write_pmif, write_pnml, write_process_nodes};
use prodform_model::network::{Network, Tabulated};
use prodform_model::{Assignment, ErrorKind, Instance, ModelError};

use crate::export::write_chain;
use crate::model::stations;
use crate::settings::Settings;
use crate::source::Source;

/// A format that [`crate::Model::convert`] writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The model language.
    Pf,
    /// The model language, with stations written as cooperating processes.
    Processes,
    /// The files of JMT's mean value analysis.
    Jmva,
    /// PMIF 2.0.
    Pmif,
    /// PMIF with triggers and critical sections.
    Gpmif,
    /// PNML, with the labels of PIPE for rates.
    Pnml,
    /// PEPA, for a finite model.
    Pepa,
    /// The transitions of the joint chain, as PRISM's `.tra` file.
    PrismTransitions,
    /// Its states, as PRISM's `.sta` file.
    PrismStates,
    /// Its initial and deadlocked states, as PRISM's `.lab` file.
    PrismLabels,
    /// Its generator, in the coordinate format of Matrix Market.
    MatrixMarket,
}

pub fn convert(instance: &Instance, source: &Source, format: Format) -> Result<String, ModelError> {
    let (model, settings) = (instance.model, Settings::default());
    let keeps_parameters =
        matches!(format, Format::Pf | Format::Processes) || (format == Format::Pepa && model.pepa.is_some());
    if keeps_parameters && !source.assignments.is_empty() {
        let message = "the model language keeps its parameters, so values that were set would be lost";
        return Err(ErrorKind::Unsupported.error(message).help("convert without them, and define them in the result"));
    }
    let write_pepa = |instance: &Instance| prodform_pepa::write_pepa(instance, settings.max_states);
    let write_chain = |instance: &Instance| write_chain(instance, format, settings.max_states);
    let is_chain =
        matches!(format, Format::PrismTransitions | Format::PrismStates | Format::PrismLabels | Format::MatrixMarket);
    match (format, &model.pepa, stations(instance, &settings)) {
        (_, _, Some(own)) if is_chain => own.ask_processes(&own.exact_processes()?, &write_chain),
        _ if is_chain => write_chain(instance),
        (Format::Pepa, Some(_), _) => Ok(source.text.clone()),
        (Format::Pf | Format::Processes, Some(terms), _) => crate::pepa::flat_text(instance, terms),
        (_, Some(_), _) => Err(cannot_hold(format, "PEPA").help("it can be written as processes, or as its chain")),
        (Format::Pepa, _, Some(own)) => own.ask_processes(&own.exact_processes()?, &write_pepa),
        (Format::Pepa, ..) => write_pepa(instance),
        (Format::Processes, ..) if model.net.is_some() => {
            Err(ErrorKind::Unsupported.error("processes cannot hold a net"))
        }
        (Format::Processes, _, Some(own)) => Ok(own.exact_processes()?.text),
        (Format::Pf | Format::Processes, ..) => Ok(source.text.clone()),
        _ => to_xml(instance, &source.assignments, format),
    }
}

/// `format` is one of the XML formats, whose names are written in capitals.
fn cannot_hold(format: Format, what: &str) -> ModelError {
    prodform_formats::cannot_hold(&format!("{format:?}").to_uppercase(), what)
}

fn tabulate(instance: &Instance, network: &Network, format: Format) -> Result<Tabulated, ModelError> {
    let name = |station: usize| network.station_names.text(station);
    if let Some(station) = network.stations.iter().find(|station| station.capacity.is_some()) {
        return Err(cannot_hold(format, &format!("the capacity of `{}`", name(station.id))));
    }
    if network.has_signals() {
        return match format {
            Format::Gpmif => prodform_analysis::queueing::tabulate_signals(instance, network),
            _ => Err(cannot_hold(format, "negative customers or triggers")),
        };
    }
    match survey(instance, network) {
        Ok(survey) => {
            survey.tabulated().ok_or_else(|| cannot_hold(format, "a speed that keeps changing as the queue grows"))
        }
        Err(Refusal::Input(error)) => Err(error),
        Err(Refusal::Verdict(_, why)) => {
            Err(cannot_hold(format, &format!("this network: {}", why.first().map_or("", |why| &why.message))))
        }
        Err(Refusal::Processes) => Err(cannot_hold(format, "a network outside the BCMP theorem")),
    }
}

/// `format` is one of the XML formats, which hold numbers and no parameters.
fn to_xml(instance: &Instance, assignments: &[Assignment], format: Format) -> Result<String, ModelError> {
    instance.require_values()?;
    let model = instance.model;
    let study = model.study.as_ref().filter(|study| !instance.is_assigned(study.parameter));
    if let Some(study) = study.filter(|_| format != Format::Jmva) {
        let name = model.names.text(study.parameter);
        return Err(cannot_hold(format, &format!("the study of `{name}`"))
            .help(format!("choose one value with `--set {name}=...`")));
    }
    match (&model.net, format) {
        (Some(net), Format::Pnml) => return write_pnml(instance, net),
        (Some(_), _) => return Err(cannot_hold(format, "a net")),
        (None, Format::Pnml) => return Err(cannot_hold(format, "processes or stations, only a net")),
        _ => {}
    }
    let Some(network) = &model.network else {
        return if format == Format::Gpmif {
            write_process_nodes(instance)
        } else {
            Err(cannot_hold(format, "processes, only stations"))
        };
    };
    let table = tabulate(instance, network, format)?;
    if format != Format::Jmva {
        return write_pmif(instance, network, &table, format == Format::Gpmif);
    }
    let steps = study.iter().flat_map(|study| {
        study
            .values
            .iter()
            .map(|value| Assignment { name: model.names.text(study.parameter).into(), value: value.clone() })
    });
    let step = |value| tabulate(&Instance::new(model, &[assignments, &[value]].concat())?, network, format);
    write_jmva(network, &table, &steps.map(step).collect::<Result<Vec<_>, _>>()?)
}
