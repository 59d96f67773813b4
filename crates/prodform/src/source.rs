//! The text of a model, and what is to be added to it before it is read.

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use prodform_formats::{MAX_FILE_BYTES, Notation, decode, read_assignment, recognise};
use prodform_model::{Assignment, ModelError};

use crate::error::{Error, ErrorKind};

/// A model before it is read. Use it to supply values that reading needs, such as the size of a family.
///
/// ```
/// use prodform::{Model, Settings, Source};
///
/// let text = "for i in 1..N { Q[i](n) = (up, 1).Q[i](1) + (down, 3).Q[i](0) }
///             Q[1..N](0)";
/// let source = Source::new(text).set("N", 3)?.measure("all_idle", "prob(sum(i in 1..N, Q[i]) = 0)");
/// let report = Model::read(source)?.solve(&Settings::default())?;
/// assert!((report.measures["all_idle"].unwrap() - 0.75f64.powi(3)).abs() < 1e-12);
/// # Ok::<(), prodform::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    pub(crate) text: String,
    /// Statements to append, once the text is in the model language.
    added: String,
    /// What the name of the file suggests and, once it is read, what it is.
    notation: Notation,
    pub(crate) assignments: Vec<Assignment>,
}

impl Source {
    /// From text.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            name: "model".into(),
            text: text.into(),
            added: String::new(),
            notation: Notation::Pf,
            assignments: Vec::new(),
        }
    }

    /// From a file, in any of the encodings that [`Self::from_reader`] takes.
    ///
    /// # Errors
    /// If the file cannot be read, or is not text.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        let name = path.as_ref().display().to_string();
        let file = std::fs::File::open(path).map_err(|error| unreadable(&name, &error))?;
        let size = file.metadata().map_or(0, |metadata| metadata.len() as usize);
        Self::from_sized_reader(name, file, size)
    }

    /// From UTF-8, UTF-16, UTF-32 or Latin-1, with any line ends. Errors will refer to the input by `name`.
    ///
    /// # Errors
    /// If reading fails, or the input is not text or exceeds 1 GiB.
    pub fn from_reader(name: impl Into<String>, reader: impl Read) -> Result<Self, Error> {
        Self::from_sized_reader(name.into(), reader, 0)
    }

    fn from_sized_reader(name: String, mut reader: impl Read, size: usize) -> Result<Self, Error> {
        if size > MAX_FILE_BYTES {
            return Err(Error::new(ErrorKind::Limit, format!("{name} is larger than 1 GiB")));
        }
        let mut bytes = Vec::with_capacity(size + 1);
        let mut read = |limit: usize, bytes: &mut Vec<u8>| {
            reader.by_ref().take(limit as u64).read_to_end(bytes).map_err(|error| unreadable(&name, &error))
        };
        // An endless stream of binary data is refused on its first bytes.
        if read(4096, &mut bytes)? == 4096 && prodform_formats::may_be_text(&bytes) {
            read(MAX_FILE_BYTES, &mut bytes)?;
        }
        let in_file = |error: ModelError| ModelError { message: format!("{name}: {}", error.message).into(), ..error };
        let text = decode(bytes).map_err(|error| Error::located(in_file(error), &name, ""))?;
        let notation = if name.to_lowercase().ends_with(".pepa") { Notation::Pepa } else { Notation::Pf };
        Ok(Self { name, notation, ..Self::new(text) })
    }

    /// Gives a parameter a value in place of its definition. The value may be any constant expression, such as
    /// `"1/3"`, and is taken exactly as written.
    ///
    /// # Errors
    /// If the name or the value is malformed. A name that the model lacks is reported when it is read.
    pub fn set(mut self, name: &str, value: impl Display) -> Result<Self, Error> {
        self.assignments.push(self.assignment(name, value)?);
        Ok(self)
    }

    /// Adds the statement `measure name = expression`.
    #[must_use]
    pub fn measure(mut self, name: &str, expression: &str) -> Self {
        self.added += &format!("\nmeasure {name} = {expression}");
        self
    }

    /// Reads the model, after translating an XML file into the model language and appending the added statements.
    pub(crate) fn read(&mut self) -> Result<prodform_model::Model, Error> {
        if let Some(text) = prodform_formats::translate(&self.text).map_err(|error| self.locate(error))? {
            (self.text, self.name) = (text, format!("{} (converted to .pf)", self.name));
        }
        self.text += &std::mem::take(&mut self.added);
        let (notation, model) =
            recognise(&self.text, &self.assignments, self.notation).map_err(|error| self.locate(error))?;
        self.notation = notation;
        Ok(model)
    }

    pub(crate) fn with(&self, assignment: Assignment) -> Self {
        Self { assignments: [&self.assignments[..], &[assignment]].concat(), ..self.clone() }
    }

    pub(crate) fn assignment(&self, name: &str, value: impl Display) -> Result<Assignment, Error> {
        read_assignment(name, &value.to_string()).map_err(|error| self.locate(error))
    }

    pub(crate) fn locate(&self, error: ModelError) -> Error {
        Error::located(error, &self.name, &self.text)
    }
}

fn unreadable(name: &str, error: &std::io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot read {name}: {error}"))
}
