//! Readers and writers of model files. Other tools' XML formats are translated into the `.pf` language.

mod decode;
mod notation;
mod pepa;
mod pf;
mod write;
mod xml;

pub use decode::{MAX_FILE_BYTES, decode, may_be_text};
pub use notation::{Notation, recognise};
pub use pf::{read, read_assignment, read_names};
pub use write::{
    Identifiers, Lowered, LoweredStation, as_processes, cannot_hold, write_jmva, write_pmif, write_pnml,
    write_process_nodes,
};
pub use xml::translate;
