//! The compiled part of the Python package. It takes text and gives plain Python data; `prodform/*.py` does the rest.

mod options;
mod running;
mod stages;

use prodform::{Goal, Grid, Report, Simulation, Source, Sweep};
use pyo3::prelude::*;
use pythonize::{depythonize, pythonize};
use serde::Serialize;

use options::{format, settings};
use running::{interruptible, raised, released};
use stages::{MAX_CELLS, in_stages};

type Object<'py> = Bound<'py, PyAny>;
type Pairs = Vec<(String, String)>;

/// Python data in the layout of the JSON report, but with its infinities kept.
fn data<'py>(py: Python<'py>, result: &impl Serialize) -> PyResult<Object<'py>> {
    Ok(pythonize(py, result)?)
}

/// A result's data, with its text for a terminal.
fn shown<'py, T: Serialize + ToString + Send>(
    py: Python<'py>,
    work: impl FnOnce() -> Result<T, prodform::Error> + Send,
) -> PyResult<(Object<'py>, String)> {
    let (text, result) = released(py, || work().map(|result| (result.to_string(), result)))?;
    Ok((data(py, &result)?, text))
}

/// The same with the LaTeX document.
fn reported<'py>(
    py: Python<'py>,
    work: impl FnOnce() -> Result<Report, prodform::Error> + Send,
) -> PyResult<(Object<'py>, String, String)> {
    let (text, latex, report) = released(py, || work().map(|report| (report.to_string(), report.to_latex(), report)))?;
    Ok((data(py, &report)?, text, latex))
}

fn grid(axes: &Pairs) -> Result<Grid, prodform::Error> {
    axes.iter().try_fold(Grid::default(), |grid, (name, values)| grid.vary(name, values))
}

fn select(measures: Option<&Vec<String>>, sweep: Sweep) -> Result<Sweep, prodform::Error> {
    measures.into_iter().try_fold(sweep, |all, names| all.select(names))
}

#[pyclass(frozen, module = "prodform._native")]
struct Model(prodform::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, name: &str, content: &[u8], values: Pairs, measures: Pairs) -> PyResult<Self> {
        released(py, || {
            let source = Source::from_reader(name, content)?;
            let source = values.iter().try_fold(source, |source, (name, value)| source.set(name, value))?;
            let source = measures.iter().fold(source, |source, (name, value)| source.measure(name, value));
            prodform::Model::read(source).map(Self)
        })
    }

    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        data(py, &released(py, || Ok(self.0.parameters()))?)
    }

    fn solve<'py>(&self, options: &Object<'py>) -> PyResult<(Object<'py>, String, String)> {
        let settings = settings(options)?;
        reported(options.py(), || self.0.solve(&settings))
    }

    fn derive<'py>(&self, options: &Object<'py>) -> PyResult<(Object<'py>, String, String)> {
        let settings = settings(options)?;
        reported(options.py(), || self.0.derive(&settings))
    }

    fn verify<'py>(&self, options: &Object<'py>) -> PyResult<(Object<'py>, String, String)> {
        let settings = settings(options)?;
        reported(options.py(), || self.0.verify(&settings))
    }

    fn simulate<'py>(
        &self,
        options: &Object<'py>,
        seed: Option<u64>,
        length: (Option<u64>, Option<f64>),
        warm_up: Option<f64>,
        confidence: Option<f64>,
    ) -> PyResult<(Object<'py>, String, String)> {
        let (settings, (events, time)) = (settings(options)?, length);
        reported(options.py(), || {
            let run = seed.into_iter().fold(Simulation::default(), Simulation::seed);
            let run = events.into_iter().try_fold(run, Simulation::events)?;
            let run = time.into_iter().try_fold(run, Simulation::time)?;
            let run = warm_up.into_iter().try_fold(run, Simulation::warm_up)?;
            let run = confidence.into_iter().try_fold(run, Simulation::confidence)?;
            self.0.simulate(&settings, &run)
        })
    }

    fn reverse<'py>(&self, options: &Object<'py>) -> PyResult<Object<'py>> {
        let settings = settings(options)?;
        data(options.py(), &released(options.py(), || self.0.reverse(&settings))?)
    }

    fn convert(&self, py: Python<'_>, to: &str) -> PyResult<String> {
        let format = format(py, to)?;
        released(py, || self.0.convert(format))
    }

    fn draw(&self, options: &Object<'_>, component: Option<&str>) -> PyResult<(String, String)> {
        let settings = settings(options)?;
        released(options.py(), || self.0.draw(component, &settings).map(|own| (own.to_svg(), own.to_dot())))
    }

    fn sensitivity<'py>(&self, options: &Object<'py>, measure: &str) -> PyResult<(Object<'py>, String)> {
        let settings = settings(options)?;
        shown(options.py(), || self.0.sensitivity(measure, &settings))
    }

    fn find<'py>(
        &self,
        options: &Object<'py>,
        parameter: &str,
        target: Option<(String, f64)>,
        within: Option<[f64; 2]>,
    ) -> PyResult<(Object<'py>, String)> {
        let settings = settings(options)?;
        let goal = target.map_or(Goal::Saturation, |(measure, value)| Goal::Target(measure, value));
        shown(options.py(), || self.0.find(parameter, &goal, within, &settings))
    }

    fn sweep<'py>(
        &self,
        options: &Object<'py>,
        axes: Pairs,
        part: Option<(usize, usize)>,
        measures: Option<Vec<String>>,
    ) -> PyResult<Object<'py>> {
        let settings = settings(options)?;
        let sweep = interruptible(options.py(), |checkpoint| {
            let whole = grid(&axes)?;
            let grid = part.map(|(start, end)| whole.part(start..end)).unwrap_or(whole);
            let sweep = in_stages(&grid, |stage| {
                checkpoint();
                let sweep = self.0.sweep_with_progress(stage, &settings, &|_| checkpoint())?;
                // What one stage lacks may be in another, so only the whole table can call a measure unknown.
                let has_all = |names: &&Vec<String>| names.iter().all(|name| sweep.measures.contains(name));
                select(measures.as_ref().filter(has_all), sweep)
            })?;
            sweep.map(|sweep| select(measures.as_ref().filter(|_| part.is_none()), sweep)).transpose()
        })?;
        let too_large = || {
            let message = format!("the table would have more than {MAX_CELLS} numbers; use fewer points or measures");
            raised(options.py(), "LimitError", (message,))
        };
        data(options.py(), &sweep.ok_or_else(too_large)?)
    }
}

#[pyfunction]
fn count_points(py: Python<'_>, axes: Pairs) -> PyResult<usize> {
    released(py, || Ok(grid(&axes)?.len()))
}

#[pyfunction]
fn join<'py>(parts: &Object<'py>, measures: Option<Vec<String>>) -> PyResult<Object<'py>> {
    let sweeps: Vec<Sweep> = depythonize(parts)?;
    let joined = released(parts.py(), || select(measures.as_ref(), Sweep::concat(sweeps)))?;
    data(parts.py(), &joined)
}

fn written(sweep: &Object<'_>, write: fn(&Sweep) -> Result<String, prodform::Error>) -> PyResult<String> {
    let own: Sweep = depythonize(sweep)?;
    released(sweep.py(), || write(&own))
}

#[pyfunction]
fn sweep_text(sweep: &Object<'_>) -> PyResult<String> {
    written(sweep, |own| Ok(own.to_string()))
}

#[pyfunction]
fn sweep_csv(sweep: &Object<'_>) -> PyResult<String> {
    written(sweep, |own| Ok(own.to_csv()))
}

#[pyfunction]
fn sweep_svg(sweep: &Object<'_>) -> PyResult<String> {
    written(sweep, Sweep::to_svg)
}

#[pyfunction]
fn check_settings(options: &Object<'_>) -> PyResult<()> {
    settings(options).map(drop)
}

// `running` relies on the GIL to keep a fork from happening while its lock is held.
#[pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use super::{Model, check_settings, count_points, join, sweep_csv, sweep_svg, sweep_text};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
