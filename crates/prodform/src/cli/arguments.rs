//! The command line.

use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand, ValueEnum};
use prodform::{Error, Format, Lumping, Settings, Source};

use crate::simulate::Simulate;

/// How many states of each marginal the terminal report lists unless told otherwise.
const STATES_ON_TERMINAL: usize = 6;

/// Decides whether a stochastic model has a product form, derives it, and computes performance measures.
#[derive(Parser)]
#[command(
    name = "prodform",
    version,
    after_help = "Exit status: 0 an answer was given; 1 a valid model with no answer; 2 bad input or usage."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

// Building the options of every command would take a twentieth of a small run.
#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Give the verdict, the product form and the measures
    Solve(Solve),
    /// Give the rate equations, the conditions and the product form in symbols
    Derive(Derive),
    /// Check the product form against the global balance equations of the joint chain
    Verify(Common),
    /// Estimate the measures by simulation, with confidence intervals
    Simulate(Simulate),
    /// Print the reversed process as a model
    Reverse(Common),
    /// Write the model in another format
    Convert(Convert),
    /// Solve for many values of parameters, or find sensitivities and thresholds
    Sweep(crate::sweep::Sweep),
    /// Edit, solve and plot models in a local web page
    Serve(crate::serve::Serve),
    #[command(hide = true)]
    ServeJob(crate::serve::Job),
    /// Draw the model, or the states of one component, as SVG or DOT
    Draw(crate::draw::Draw),
    /// Print a script that completes commands and options in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Convert {
    /// The model file, or - for standard input
    model: PathBuf,
    /// The file to write [default: standard output]
    pub output: Option<PathBuf>,
    /// The format [default: by the output's extension (.xml is PMIF), else pf]
    #[arg(long, value_name = "FORMAT")]
    to: Option<Target>,
    /// Give a parameter a value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Target {
    Pf,
    Processes,
    Jmva,
    #[value(alias = "xml")]
    Pmif,
    Gpmif,
    Pnml,
    Pepa,
    /// The joint chain's transitions, for PRISM
    #[value(alias = "prism")]
    Tra,
    /// Its states
    Sta,
    /// Its labels
    Lab,
    /// Its generator, as Matrix Market
    Mtx,
}

#[derive(Clone, Copy, ValueEnum)]
enum Lump {
    Auto,
    Always,
    Never,
}

impl Convert {
    pub fn source(&self) -> Result<Source, Error> {
        source(&self.model, &self.set)
    }

    /// `None` if the output's extension names no format.
    pub fn format(&self) -> Option<Format> {
        let by_extension = |path: &PathBuf| Target::from_str(path.extension()?.to_str()?, true).ok();
        self.to.or(self.output.as_ref().map_or(Some(Target::Pf), by_extension)).map(Target::format)
    }
}

impl Target {
    pub fn format(self) -> Format {
        match self {
            Target::Pf => Format::Pf,
            Target::Processes => Format::Processes,
            Target::Jmva => Format::Jmva,
            Target::Pmif => Format::Pmif,
            Target::Pnml => Format::Pnml,
            Target::Pepa => Format::Pepa,
            Target::Tra => Format::PrismTransitions,
            Target::Sta => Format::PrismStates,
            Target::Lab => Format::PrismLabels,
            Target::Mtx => Format::MatrixMarket,
            Target::Gpmif => Format::Gpmif,
        }
    }
}

pub fn source(model: &Path, values: &[(String, String)]) -> Result<Source, Error> {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    crate::heap::prepare_for(model.metadata().map_or(0, |file| file.len() as usize));
    let source = match model.to_str() {
        Some("-") => Source::from_reader("standard input", std::io::stdin().lock())?,
        _ => Source::from_path(model)?,
    };
    values.iter().try_fold(source, |source, (name, value)| source.set(name, value))
}

#[derive(Args)]
pub struct Common {
    /// The model file, or - for standard input
    pub model: PathBuf,
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Give a parameter a value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// How far rates may differ, relatively, and still meet a condition [default: 1e-9]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// How many states of each marginal to list [default: 20 in JSON, else 6]
    #[arg(long, value_name = "N")]
    pub states: Option<usize>,
    /// The most states that the joint chain may have [default: 2000000]
    #[arg(long, value_name = "N")]
    max_states: Option<usize>,
    /// When to merge equivalent states of a PEPA component; auto does if the chain is large
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    lump: Lump,
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub common: Common,
    /// Add a measure, such as 'busy=prob(P > 0 and Q > 0)' (repeatable)
    #[arg(long, value_name = "NAME=EXPRESSION", value_parser = split)]
    pub measure: Vec<(String, String)>,
    /// Give the probability of a joint state or any other condition, such as 'P = 1 and Q = 2'
    #[arg(long, value_name = "CONDITION")]
    pub probability: Option<String>,
    /// Find values of these parameters that give a product form
    #[arg(long, value_name = "NAME,...")]
    pub free: Vec<String>,
    /// Give a labelled approximation where RCAT nearly holds, or stations are too many for the exact methods
    #[arg(long)]
    pub approximate: bool,
    #[command(flatten)]
    pub explanation: Explanation,
}

#[derive(Args)]
pub struct Derive {
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub explanation: Explanation,
    /// Print the formulas as a program
    #[arg(long, value_name = "LANGUAGE", conflicts_with_all = ["json", "explain", "latex"])]
    pub export: Option<Language>,
}

#[derive(Args)]
pub struct Explanation {
    /// Show the derivation step by step
    #[arg(long)]
    explain: bool,
    /// Print the derivation as a LaTeX document
    #[arg(long, conflicts_with = "json")]
    pub latex: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Language {
    Sympy,
    Matlab,
}

impl Explanation {
    pub fn is_wanted(&self) -> bool {
        self.explain || self.latex
    }
}

pub fn split(text: &str) -> Result<(String, String), String> {
    text.split_once('=').map(|(name, value)| (name.trim().into(), value.into())).ok_or_else(|| "there is no `=`".into())
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = split(text)?;
    let checked = Source::new("").set(&name, &value);
    checked
        .map(|_| (name, value))
        .map_err(|error| format!("{}; give each parameter a --set of its own", error.message()))
}

impl Common {
    pub fn source(&self) -> Result<Source, Error> {
        source(&self.model, &self.set)
    }

    /// With the measures of `--measure` and `--probability` added.
    pub fn source_with(&self, measures: &[(String, String)], probability: Option<&str>) -> Result<Source, Error> {
        let mut source = measures.iter().fold(self.source()?, |source, (name, value)| source.measure(name, value));
        if let Some(condition) = probability {
            source = source.measure("probability", &format!("prob({condition})"));
        }
        Ok(source)
    }

    pub fn settings(&self) -> Result<Settings, Error> {
        let lumping = match self.lump {
            Lump::Auto => Lumping::Auto,
            Lump::Always => Lumping::Always,
            Lump::Never => Lumping::Never,
        };
        let settings =
            self.tolerance.into_iter().try_fold(Settings::default().lumping(lumping), Settings::tolerance)?;
        let states = self.states.or((!self.json).then_some(STATES_ON_TERMINAL));
        let settings = states.into_iter().try_fold(settings, Settings::states)?;
        self.max_states.into_iter().try_fold(settings, Settings::max_states)
    }
}
