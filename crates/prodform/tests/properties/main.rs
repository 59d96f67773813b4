//! Seeded random models, judged by the joint chain.
//!
//! `PRODFORM_SEEDS=100` multiplies the number of models by 100, and `PRODFORM_FIRST_SEED` chooses other ones.

mod agents;
mod approximation;
mod blocking;
mod formulas;
mod judge;
mod mixtures;
mod nets;
mod networks;
mod pepa;
mod plain;
mod rule_soup;
mod signals;
mod stations;
