//! Settings and formats, from their Python forms.

use prodform::{Error, Format, Lumping, Settings};
use pyo3::prelude::*;

use crate::running::{exception, raised};

/// The attributes of the Python class `Settings`. What is `None` keeps the library's default.
#[derive(FromPyObject)]
struct Options {
    tolerance: Option<f64>,
    states: Option<usize>,
    max_states: Option<usize>,
    explain: bool,
    repairs: bool,
    approximate: bool,
    lump: String,
    free: Vec<String>,
}

const LUMPINGS: [(&str, Lumping); 3] =
    [("auto", Lumping::Auto), ("always", Lumping::Always), ("never", Lumping::Never)];

const FORMATS: [(&str, Format); 11] = [
    ("pf", Format::Pf),
    ("processes", Format::Processes),
    ("jmva", Format::Jmva),
    ("pmif", Format::Pmif),
    ("gpmif", Format::Gpmif),
    ("pnml", Format::Pnml),
    ("pepa", Format::Pepa),
    ("tra", Format::PrismTransitions),
    ("sta", Format::PrismStates),
    ("lab", Format::PrismLabels),
    ("mtx", Format::MatrixMarket),
];

fn choose<T: Copy>(py: Python<'_>, what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|own| own.0 == name).map(|own| own.1).ok_or_else(|| {
        let names = Vec::from_iter(choices.iter().map(|own| own.0)).join(", ");
        raised(py, "InvalidValueError", (format!("{what} must be one of {names}, not `{name}`"),))
    })
}

pub fn format(py: Python<'_>, name: &str) -> PyResult<Format> {
    choose(py, "the format", name, &FORMATS)
}

pub fn settings(object: &Bound<'_, PyAny>) -> PyResult<Settings> {
    let own: Options = object.extract()?;
    let settings = Settings::default()
        .lumping(choose(object.py(), "`lump`", &own.lump, &LUMPINGS)?)
        .explain(own.explain)
        .repairs(own.repairs)
        .approximate(own.approximate)
        .free(own.free);
    let checked = || -> Result<Settings, Error> {
        let settings = own.tolerance.into_iter().try_fold(settings, Settings::tolerance)?;
        let settings = own.states.into_iter().try_fold(settings, Settings::states)?;
        own.max_states.into_iter().try_fold(settings, Settings::max_states)
    };
    checked().map_err(|error| exception(object.py(), &error))
}
