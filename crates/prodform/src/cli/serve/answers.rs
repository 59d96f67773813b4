//! The questions that the page asks, and their answers in JSON.

use clap::ValueEnum;
use prodform::{Error, Grid, Model, Settings, Source, Sweep};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::summary::{Rows, Summary};
use super::text;
use crate::arguments::Target;

const MAX_SLIDERS: usize = 100;
/// How many measures a sweep's plot shows if none is chosen.
const USUAL_CURVES: usize = 4;

#[derive(Clone, Copy, ValueEnum)]
pub enum Question {
    Open,
    Parameters,
    Solve,
    Derive,
    Draw,
    Sweep,
    Repair,
    Export,
}

/// Why a question has no answer.
#[derive(Default, Serialize)]
pub struct Fault {
    message: String,
    help: Option<String>,
    position: Option<(usize, usize)>,
}

impl Fault {
    fn new(message: impl ToString) -> Self {
        Self { message: message.to_string(), ..Self::default() }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self { message: error.message().into(), help: error.help().map(String::from), position: error.position() }
    }
}

impl From<serde_json::Error> for Fault {
    fn from(error: serde_json::Error) -> Self {
        Self::new(format!("the request is malformed: {error}"))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Request {
    /// Only a hint of the notation. It is never used as a path.
    name: String,
    text: String,
    set: Vec<(String, String)>,
    approximate: bool,
    /// The component whose states are drawn.
    component: Option<String>,
    /// The parameter of a sweep and its values, and the measures to plot.
    vary: (String, String),
    show: Vec<String>,
    /// A repair.
    replaces: Vec<String>,
    lines: Vec<String>,
    /// What to export.
    format: String,
}

impl Question {
    pub fn answer(self, input: Vec<u8>) -> Result<String, Fault> {
        let work: fn(&Request) -> Result<String, Fault> = match self {
            Self::Open => return Ok(serde_json::to_string(&text::open("the file", input)?)?),
            Self::Parameters => Request::parameters,
            Self::Solve => Request::solve,
            Self::Derive => Request::derive,
            Self::Draw => |request| Ok(json!({"svg": request.drawing()?.to_svg()}).to_string()),
            Self::Sweep => Request::sweep,
            Self::Repair => Request::repair,
            Self::Export => |request| Ok(json!({"text": request.export()?}).to_string()),
        };
        let request: Request = serde_json::from_slice(&input)?;
        // A place in the translation of pasted XML is no place in the editor.
        let is_shown = |_: &_| text::translation(&request.text).is_none();
        work(&request).map_err(|fault| Fault { position: fault.position.filter(is_shown), ..fault })
    }
}

impl Request {
    fn model(&self) -> Result<Model, Error> {
        let source = Source::from_reader(&self.name, self.text.as_bytes())?;
        Model::read(self.set.iter().try_fold(source, |source, (name, value)| source.set(name, value))?)
    }

    fn settings(&self) -> Settings {
        Settings::default().approximate(self.approximate)
    }

    fn parameters(&self) -> Result<String, Fault> {
        let model = self.model()?;
        let all = model.parameters();
        let entry = |(name, value)| json!({"name": name, "value": value, "discrete": model.is_discrete(name)});
        let rows: Vec<Value> = all.iter().take(MAX_SLIDERS).map(entry).collect();
        Ok(json!({"rows": rows, "count": all.len()}).to_string())
    }

    fn solve(&self) -> Result<String, Fault> {
        let model = self.model()?;
        let report = model.solve(&self.settings())?;
        let drawable = model.drawable().unwrap_or_default();
        Ok(serde_json::to_string(&Summary::new(&report, &model.parameters(), &drawable))?)
    }

    fn derivation(&self) -> Result<prodform::Report, Error> {
        self.model()?.derive(&self.settings().explain(true).repairs(false))
    }

    fn derive(&self) -> Result<String, Fault> {
        let report = self.derivation()?;
        let answer = json!({
            "verdict": report.verdict,
            "method": report.method,
            "findings": report.findings,
            "html": report.to_mathml(),
        });
        Ok(answer.to_string())
    }

    fn drawing(&self) -> Result<prodform::Drawing, Error> {
        self.model()?.draw(self.component.as_deref(), &self.settings().states(6)?)
    }

    fn table(&self, grid: &Grid) -> Result<Sweep, Error> {
        self.model()?.sweep(grid, &self.settings().states(0)?)
    }

    fn sweep(&self) -> Result<String, Fault> {
        let whole = self.table(&Grid::default().vary(&self.vary.0, &self.vary.1)?)?;
        let (measures, csv) = (whole.measures.clone(), whole.to_csv());
        let mut shown: Vec<_> = self.show.iter().filter(|name| measures.contains(name)).collect();
        if shown.is_empty() {
            // Measures of one kind, such as the means of the components, can share an axis.
            let kind = |name: &str| (name.matches('.').count(), name.rsplit_once('.').map(|own| own.1.to_owned()));
            let first = measures.first().map(|name| kind(name));
            shown = measures.iter().filter(|name| Some(kind(name)) == first).take(USUAL_CURVES).collect();
        }
        let sweep = whole.select(&shown)?;
        let notes = sweep.rows.iter().filter_map(|row| Some((row.parameters.first()?, row.note.as_ref()?)));
        let answer = json!({
            "svg": sweep.rows.iter().any(|row| row.measures.iter().any(Option::is_some)).then(|| sweep.to_svg()).transpose()?,
            "csv": csv,
            "measures": Rows::first(measures.iter()),
            "shown": shown,
            "approximate": sweep.rows.iter().any(|row| row.approximate),
            "notes": Rows::first(notes),
        });
        Ok(answer.to_string())
    }

    fn repair(&self) -> Result<String, Fault> {
        let text = text::repaired(&self.text, &self.set, &self.replaces, &self.lines);
        Ok(json!({"text": text.map_err(|error| Fault::new(error.message))?}).to_string())
    }

    fn export(&self) -> Result<String, Fault> {
        let no_formulas = || Fault::new("the model has no formulas to export");
        Ok(match self.format.as_str() {
            "json" => serde_json::to_string_pretty(&self.model()?.solve(&self.settings())?)?,
            "derivation" => serde_json::to_string_pretty(&self.derivation()?)?,
            "csv" => self.table(&Grid::default())?.to_csv(),
            "latex" => self.derivation()?.to_latex(),
            "sympy" => self.derivation()?.to_sympy().ok_or_else(no_formulas)?,
            "matlab" => self.derivation()?.to_matlab().ok_or_else(no_formulas)?,
            "svg" => self.drawing()?.to_svg(),
            "dot" => self.drawing()?.to_dot(),
            other => {
                let unknown = |_| Fault::new(format!("there is no format `{other}`"));
                let target = Target::from_str(other, false).map_err(unknown)?;
                self.model()?.convert(target.format())?
            }
        })
    }
}
