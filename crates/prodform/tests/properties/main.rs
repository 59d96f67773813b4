//! Seeded random models, judged by the joint chain.
//!
//! `PRODFORM_SEEDS=100` multiplies the number of models by 100.

mod agents;
mod blocking;
mod formulas;
mod judge;
mod nets;
mod networks;
mod plain;
mod rule_soup;
mod signals;
mod stations;
