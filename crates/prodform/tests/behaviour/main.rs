//! Known answers, refusals and the command line.

mod command_line;
mod coverage;
mod derivation;
mod drawing;
mod errors;
mod export;
mod extensions;
mod interruptions;
mod known_answers;
mod language;
mod measures;
mod nets;
mod pepa;
mod precision;
mod reversal;
mod server;
mod shapes;
mod signs_and_names;
mod simulation;
mod stability;
mod stations;
mod studies;
mod support;
mod theorem_limits;
mod verification;
mod workbench;
