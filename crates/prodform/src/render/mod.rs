//! Reports for people. Each renderer reads the report and nothing else.

mod layout;
mod terminal;

pub use terminal::text;
