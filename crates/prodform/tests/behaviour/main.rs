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
mod neighbourhood;
mod nets;
mod pepa;
mod precision;
mod reversal;
mod server;
mod shapes;
mod simulation;
mod stability;
mod state_limits;
mod stations;
mod studies;
mod support;
mod verification;
mod workbench;
