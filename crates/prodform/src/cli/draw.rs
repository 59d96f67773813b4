//! The `draw` command.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use prodform::{Error, Model, Settings};

use crate::arguments::{assignment, source};
use crate::{Exit, deliver, fail};

#[derive(Args)]
pub struct Draw {
    /// The model file, or - for standard input
    model: PathBuf,
    /// The file to write [default: standard output]
    output: Option<PathBuf>,
    /// The format [default: by the output's extension, else svg]
    #[arg(long, value_name = "FORMAT")]
    to: Option<Picture>,
    /// Draw the states and moves of this component
    #[arg(long, value_name = "NAME")]
    component: Option<String>,
    /// How many states of a large or unbounded component to show
    #[arg(long, value_name = "N", default_value_t = 5, requires = "component")]
    states: usize,
    /// Give a parameter a value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Picture {
    Svg,
    #[value(alias = "gv")]
    Dot,
}

impl Draw {
    pub fn run(&self) -> Result<Exit, Error> {
        let by_extension = |path: &PathBuf| Picture::from_str(path.extension()?.to_str()?, true).ok();
        let Some(format) = self.to.or(self.output.as_ref().map_or(Some(Picture::Svg), by_extension)) else {
            return Ok(fail(&"error: the name of the output ends in neither .svg nor .dot; give a format with `--to`"));
        };
        let settings = Settings::default().states(self.states)?;
        let drawing = Model::read(source(&self.model, &self.set)?)?.draw(self.component.as_deref(), &settings)?;
        let text = match format {
            Picture::Svg => drawing.to_svg(),
            Picture::Dot => drawing.to_dot(),
        };
        Ok(deliver(self.output.as_deref(), &text))
    }
}
