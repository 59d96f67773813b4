//! `prodform sweep`: what-if studies.

use std::fmt::Display;
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::{ArgGroup, Args};
use prodform::{Error, Goal, Grid, Model, Settings};
use serde::Serialize;

use crate::arguments::{Common, split};
use crate::progress::{with_progress, with_status};
use crate::{Exit, emit, keep, save, write_json};

/// How many states of a marginal can be named as measures, unless `--states` says otherwise.
const NAMEABLE_STATES: usize = 100;

#[derive(Args)]
#[command(group(ArgGroup::new("study").required(true).args(["vary", "sensitivity", "find"])))]
pub struct Sweep {
    #[command(flatten)]
    common: Common,
    /// Solve for each of these values: FROM:TO:COUNT, or a list with commas (repeatable, for a grid)
    #[arg(long, value_name = "NAME=VALUES", value_parser = split)]
    vary: Vec<(String, String)>,
    /// Give only these measures, such as P.mean or a.throughput (repeatable)
    #[arg(long, value_name = "MEASURE", requires = "vary", allow_hyphen_values = true)]
    show: Vec<String>,
    /// Print the table as CSV
    #[arg(long, conflicts_with = "json", requires = "vary")]
    csv: bool,
    /// Also plot the measures against the first parameter, as SVG
    #[arg(long, value_name = "FILE", requires = "vary")]
    plot: Option<PathBuf>,
    /// Give the derivative of this measure by each parameter
    #[arg(long, value_name = "MEASURE")]
    sensitivity: Option<String>,
    /// Find the value of this parameter at which the model saturates, or meets --target
    #[arg(long, value_name = "NAME[=LOW:HIGH]", value_parser = sought)]
    find: Option<Sought>,
    /// The value that a measure should have
    #[arg(long, value_name = "MEASURE=VALUE", requires = "find", value_parser = target)]
    target: Option<Goal>,
    /// Add a measure, such as 'busy=prob(P > 0 and Q > 0)' (repeatable)
    #[arg(long, value_name = "NAME=EXPRESSION", value_parser = split)]
    measure: Vec<(String, String)>,
    /// Accept labelled approximations, as `solve` does
    #[arg(long)]
    approximate: bool,
}

#[derive(Clone)]
struct Sought(String, Option<[f64; 2]>);

fn decimal(text: &str) -> Result<f64, String> {
    text.trim().replace('−', "-").parse().map_err(|_| format!("`{text}` is not a number"))
}

fn sought(text: &str) -> Result<Sought, String> {
    let Some((name, range)) = text.split_once('=') else { return Ok(Sought(text.into(), None)) };
    let (low, high) = range.split_once(':').ok_or("a range is written LOW:HIGH")?;
    Ok(Sought(name.into(), Some([decimal(low)?, decimal(high)?])))
}

fn target(text: &str) -> Result<Goal, String> {
    let (measure, value) = text.rsplit_once('=').ok_or("there is no `=`")?;
    Ok(Goal::Target(measure.trim().into(), decimal(value)?))
}

impl Sweep {
    pub fn run(&self) -> Result<Exit, Error> {
        let grid = self.vary.iter().try_fold(Grid::default(), |grid, (name, values)| grid.vary(name, values))?;
        let (grid, model, settings) = (grid.keep(&self.show), keep(self.model()?), self.settings()?);
        if let Some(measure) = &self.sensitivity {
            let found = with_progress(|| model.sensitivity(measure, &settings))?;
            return Ok(self.present(found.value.is_some(), &found));
        }
        if let Some(Sought(parameter, range)) = &self.find {
            let found = with_progress(|| {
                model.find(parameter, self.target.as_ref().unwrap_or(&Goal::Saturation), *range, &settings)
            })?;
            return Ok(self.present(found.value.is_some(), &found));
        }
        let done = AtomicUsize::new(0);
        let status = || Some(format!("{} of {} points", done.load(Ordering::Relaxed), grid.len()));
        let sweep = keep(with_status(status, || {
            model.sweep_with_progress(&grid, &settings, &|count| done.store(count, Ordering::Relaxed))
        })?);
        let answered = sweep.rows.iter().any(|row| row.measures.iter().any(Option::is_some));
        let status = if self.csv {
            emit(answered, |out| out.write_all(sweep.to_csv().as_bytes()))
        } else {
            self.present(answered, sweep)
        };
        // The table comes first, so that a plot that fails loses nothing.
        match self.plot.as_deref().filter(|_| answered) {
            Some(path) => Ok(save(path, &sweep.to_svg()?).err().unwrap_or(status)),
            None => Ok(status),
        }
    }

    /// Reading may need a value that only the grid gives, such as the size of a family. But the first point may also be
    /// one where the model is invalid, which is only a row of the table.
    fn model(&self) -> Result<Model, Error> {
        let source = self.common.source_with(&self.measure, None)?;
        if self.vary.is_empty() {
            return Model::read(source);
        }
        let at_start = self.vary.iter().try_fold(source.clone(), |source, (name, values)| {
            source.set(name, values.split([':', ',']).next().unwrap_or(values))
        });
        Model::read(at_start?).or_else(|error| Model::read(source).map_err(|_| error))
    }

    /// Marginals are listed only if they are asked for.
    fn settings(&self) -> Result<Settings, Error> {
        let target =
            self.target.iter().filter_map(|goal| if let Goal::Target(name, _) = goal { Some(name) } else { None });
        let wants_states =
            self.show.iter().chain(&self.sensitivity).chain(target).any(|name| name.contains(".marginal."));
        let states = self.common.states.unwrap_or(if wants_states { NAMEABLE_STATES } else { 0 });
        self.common.settings()?.approximate(self.approximate).states(states)
    }

    fn present(&self, answered: bool, result: &(impl Display + Serialize)) -> Exit {
        emit(answered, |out| match self.common.json {
            true => write_json(out, result),
            false => write!(out, "{result}"),
        })
    }
}
