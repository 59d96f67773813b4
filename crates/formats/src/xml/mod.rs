//! Other tools' XML files. Each is translated into the `.pf` language, so there is one meaning for all formats.

mod document;
mod gpmif;
mod index;
mod jmva;
mod jsim;
mod net_text;
mod pmif;
mod pnml;
mod pnpro;
mod spaces;

use prodform_model::{ErrorKind, ModelError};

pub use document::{literal, quoted};

/// The `.pf` text for an XML model, or `None` if the text is not XML. Errors have their place in the XML.
pub fn translate(text: &str) -> Result<Option<String>, ModelError> {
    if !text.trim_start().starts_with('<') {
        return Ok(None);
    }
    spaces::forgiving(text, translate_document).map(Some)
}

fn translate_document(text: &str) -> Result<String, ModelError> {
    let document = document::parse(text)?;
    let root = document::Element(document.root_element());
    match root.name() {
        "pnml" => pnml::translate(root),
        "project" => pnpro::translate(root),
        "model" => jmva::translate(root),
        "archive" | "sim" => jsim::translate(root),
        "QueueingNetworkModel" if gpmif::has_processes(root) => gpmif::translate(root),
        "QueueingNetworkModel" => pmif::translate(root),
        other => Err(ErrorKind::Syntax
            .at(root.span(), format!("`<{other}>` is not the root of a format that prodform reads"))
            .help("it reads PNML, GreatSPN's .pnpro, PMIF, GPMIF, and JMT's .jmva, .jsimg and .jsimw")),
    }
}
