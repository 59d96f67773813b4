//! Known answers, refusals and the command line.

mod command_line;
mod derivation;
mod drawing;
mod errors;
mod export;
mod extensions;
mod known_answers;
mod language;
mod measures;
mod nets;
mod pepa;
mod precision;
mod reversal;
mod shapes;
mod stability;
mod stations;
mod support;
mod verification;
