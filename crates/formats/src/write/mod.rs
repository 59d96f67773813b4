//! Writers: a network as processes, and as other tools' files.

mod gpmif;
mod jmva;
mod pmif;
mod pnml;
mod processes;

pub use gpmif::write_process_nodes;
pub use jmva::write_jmva;
pub use pmif::write_pmif;
pub use pnml::write_pnml;
pub use processes::{Lowered, LoweredStation, as_processes};
use prodform_model::{ErrorKind, ModelError};
use rustc_hash::FxHashSet;

/// Makes distinct plain words out of any names.
#[derive(Default)]
pub struct Identifiers(FxHashSet<String>);

impl Identifiers {
    pub fn fresh(&mut self, name: &str) -> String {
        let plain: String = name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        let plain = if crate::xml::quoted(&plain) == plain { plain } else { format!("N{plain}") };
        self.distinct(plain)
    }

    fn distinct(&mut self, wanted: String) -> String {
        let numbered =
            (2..).map(|number: usize| format!("{wanted}_{}", if number < 10 { number } else { number + self.0.len() }));
        let name =
            std::iter::once(wanted.clone()).chain(numbered).find(|name| !self.0.contains(name)).unwrap_or_default();
        self.0.insert(name.clone());
        name
    }
}

/// Text for XML, with U+FFFD for what that cannot hold. Pictures do the same.
fn escaped(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let is_unfit = |c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}');
    text.replace('"', "&quot;").replace('\'', "&#39;").replace(is_unfit, "\u{FFFD}")
}

pub fn cannot_hold(format: &str, what: impl std::fmt::Display) -> ModelError {
    ErrorKind::Unsupported
        .error(format!("{format} cannot hold {what}"))
        .help("the .pf language holds everything that prodform reads")
}
