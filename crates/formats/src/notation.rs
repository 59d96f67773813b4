//! Tells PEPA from the `.pf` language. Many a text is both, and then means the same.

use prodform_model::{Assignment, ErrorKind, Model, ModelError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    Pf,
    Pepa,
}

impl Notation {
    pub fn read(self, text: &str, assignments: &[Assignment]) -> Result<Model, ModelError> {
        match self {
            Self::Pf => crate::pf::read(text, assignments),
            Self::Pepa => crate::pepa::read(text, assignments),
        }
    }
}

/// Reads a text in the `likely` notation or, failing that, in the other.
pub fn recognise(text: &str, assignments: &[Assignment], likely: Notation) -> Result<(Notation, Model), ModelError> {
    let first = match likely.read(text, assignments) {
        Ok(model) => return Ok((likely, model)),
        Err(error) => error,
    };
    let other = if likely == Notation::Pf { Notation::Pepa } else { Notation::Pf };
    // PEPA's markers are comments in `.pf`, and its arrays are names, so there even a text that parses may be PEPA.
    if first.kind != ErrorKind::Syntax && likely == Notation::Pepa {
        return Err(first);
    }

    let reach = |error: &ModelError| match error.kind {
        ErrorKind::Syntax => error.span.map_or(0, |span| span.start),
        _ => u32::MAX,
    };
    match other.read(text, assignments) {
        Ok(model) => Ok((other, model)),
        // Without a hint, the notation that made sense of more of the text is the one meant.
        Err(second) if likely == Notation::Pf && reach(&second) >= reach(&first) && ends_like_pepa(text) => Err(second),
        Err(_) => Err(first),
    }
}

/// Whether what follows the last `;` has a cooperation or an array, and no `.pf` system equation.
fn ends_like_pepa(text: &str) -> bool {
    text.rsplit_once(';')
        .is_some_and(|(_, end)| end.contains(['<', '|', '[']) && !end.contains(" with ") && !end.contains(" for "))
}
