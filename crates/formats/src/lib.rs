//! Readers of model files. Each produces a checked [`prodform_model::Model`].

mod decode;
mod pf;

pub use decode::{MAX_FILE_BYTES, decode, may_be_text};
pub use pf::{read, read_assignment, read_names};
