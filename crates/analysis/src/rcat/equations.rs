//! The rate equations in a form that is quick to evaluate.
//!
//! For a birth-death component each reversed rate is a rate times the ratio of two neighbouring probabilities. With
//! that ratio as the unknown, a queue costs one equation however many actions it has. Any other component is a
//! block, which is solved afresh for each value of its inputs.

use std::ops::Range;

use prodform_algebra::FAR;
use smallvec::SmallVec;

use super::system::System;
use crate::component::{Diagram, Isolated, Shape, Transition};
use crate::scalar::Level;

/// The unknown whose value is always 1.
pub const ONE: u32 = 0;
/// The first guess for a ratio of probabilities.
pub const FIRST_RATIO: f64 = 1e-3;

/// `factor * value[first] * value[second]`.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub factor: f64,
    pub unknowns: [u32; 2],
}

/// An action's rate as a multiple of an unknown.
#[derive(Clone, Copy, Debug)]
pub struct Multiple {
    pub factor: f64,
    pub unknown: u32,
}

impl Multiple {
    pub fn constant(factor: f64) -> Self {
        Self { factor, unknown: ONE }
    }
}

pub struct Block<'s, 'a> {
    pub component: &'s Isolated<'a, f64>,
    /// An input that only asks permission has no effect, and gets any rate.
    pub inputs: Vec<Multiple>,
    /// Which outputs are unknowns.
    pub lasting: Vec<bool>,
}

#[derive(Clone, Debug)]
pub enum Equation {
    /// A sum of terms, divided by another unless that is empty.
    Quotient { unknown: u32, above: Range<u32>, below: Range<u32> },
    /// The outputs of a component, which are consecutive unknowns.
    Block { block: u32, unknowns: Range<u32> },
}

impl Equation {
    pub fn unknowns(&self) -> Range<usize> {
        match self {
            &Self::Quotient { unknown, .. } => unknown as usize..unknown as usize + 1,
            Self::Block { unknowns, .. } => unknowns.start as usize..unknowns.end as usize,
        }
    }
}

pub struct Equations<'s, 'a> {
    pub equations: Vec<Equation>,
    pub terms: Vec<Term>,
    pub blocks: Vec<Block<'s, 'a>>,
    /// By action.
    pub rates: Vec<Multiple>,
    /// A first guess for each unknown, low so as to approach the least solution.
    pub start: Vec<f64>,
}

/// Where an output's reversed rate is read off: a level that it enters, and the unknown ratio of each neighbour.
struct Reading {
    component: u32,
    output: u32,
    level: i64,
    ratios: [Option<u32>; 2],
}

impl<'s, 'a> Equations<'s, 'a> {
    pub fn empty(actions: usize) -> Self {
        let rates = vec![Multiple::constant(0.0); actions];
        Self { equations: Vec::new(), terms: Vec::new(), blocks: Vec::new(), rates, start: vec![1.0] }
    }

    /// If `saturating`, an overloaded queue sends only what it can serve; the equations are then slower.
    pub fn new(system: &'s System<'a, f64>, saturating: bool) -> Self {
        Writer { system, all: Self::empty(system.lasting.len()) }.write(saturating)
    }

    /// Brings the terms of these equations into the cache, all at the same time.
    pub fn prefetch(&self, equations: &[u32]) {
        let ends = |&at: &u32| match &self.equations[at as usize] {
            Equation::Quotient { above, below, .. } => [above.start, below.start],
            Equation::Block { .. } => [0; 2],
        };
        let terms = equations.iter().flat_map(ends).filter_map(|at| self.terms.get(at as usize));
        std::hint::black_box(terms.fold(0, |mixed, term| mixed ^ term.unknowns[0]));
    }

    pub fn new_unknown(&mut self, start: f64) -> u32 {
        self.start.push(start);
        self.start.len() as u32 - 1
    }

    /// Adds the terms of a sum of rates, each times an unknown.
    pub fn add_sum(&mut self, rates: impl Iterator<Item = Multiple>, times: u32) -> Range<u32> {
        let (first, mut constant) = (self.terms.len() as u32, 0.0);
        for Multiple { factor, unknown } in rates {
            if unknown == ONE {
                constant += factor
            } else {
                self.terms.push(Term { factor, unknowns: [unknown, times] })
            }
        }
        if constant > 0.0 {
            self.terms.push(Term { factor: constant, unknowns: [ONE, times] });
        }
        first..self.terms.len() as u32
    }

    pub fn terms(&self, range: &Range<u32>) -> &[Term] {
        &self.terms[range.start as usize..range.end as usize]
    }

    /// The unknowns that an equation uses, perhaps more than once.
    pub fn arguments(&self, equation: &Equation) -> impl Iterator<Item = u32> {
        let (above, below, inputs): (&[Term], &[Term], &[Multiple]) = match equation {
            Equation::Quotient { above, below, .. } => (self.terms(above), self.terms(below), &[]),
            Equation::Block { block, .. } => (&[], &[], &self.blocks[*block as usize].inputs),
        };
        let in_terms = above.iter().chain(below).flat_map(|term| &term.unknowns).copied();
        in_terms.chain(inputs.iter().map(|rate| rate.unknown)).filter(|&unknown| unknown != ONE)
    }
}

/// Reads the equations off the components' diagrams.
struct Writer<'s, 'a> {
    system: &'s System<'a, f64>,
    all: Equations<'s, 'a>,
}

impl<'s, 'a> Writer<'s, 'a> {
    fn write(mut self, saturating: bool) -> Equations<'s, 'a> {
        let (system, mut ratios, mut readings) = (self.system, Vec::new(), Vec::new());
        for (component, isolated) in (0..).zip(&system.components).filter(|(_, c)| !c.diagram.outputs.is_empty()) {
            match isolated.shape {
                Shape::BirthDeath if !saturating => self.name_unknowns(component, &mut ratios, &mut readings),
                _ => self.add_block(isolated),
            }
        }
        for (component, level, step, unknown) in ratios {
            let diagram = &system.components[component as usize].diagram;
            let above = self.add_terms(diagram, level, step, None, ONE);
            let below = self.add_terms(diagram, level + i64::from(step), -step, None, ONE);
            self.all.equations.push(Equation::Quotient { unknown, above, below });
        }
        for Reading { component, output, level, ratios } in readings {
            let (diagram, first) = (&system.components[component as usize].diagram, self.all.terms.len() as u32);
            for (step, ratio) in [(1, ratios[0]), (-1, ratios[1]), (0, Some(ONE))] {
                ratio
                    .map(|ratio| self.add_terms(diagram, level + i64::from(step), -step, Some(output as usize), ratio));
            }
            let unknown = self.all.rates[system.setting.layout.slot(diagram.outputs[output as usize])].unknown;
            let above = first..self.all.terms.len() as u32;
            self.all.equations.push(Equation::Quotient { unknown, above, below: 0..0 });
        }
        for block in &mut self.all.blocks {
            let diagram = &block.component.diagram;
            let rates = system.setting.pick(&self.all.rates, &diagram.inputs).into_iter().zip(diagram.visible_inputs());
            block.inputs = rates.map(|(rate, visible)| if visible { rate } else { Multiple::constant(1.0) }).collect();
        }
        self.all
    }

    fn slow_rate(diagram: &Diagram<f64>) -> f64 {
        let own = diagram.transitions.iter().filter(|t| t.label.input().is_none() && !t.coefficient.varies());
        1e-3 * own.map(|t| t.coefficient.at(Level::at(0))).reduce(f64::min).unwrap_or(1.0)
    }

    fn add_block(&mut self, isolated: &'s Isolated<'a, f64>) {
        let diagram = &isolated.diagram;
        let (first, start) = (self.all.start.len() as u32, Self::slow_rate(diagram));
        for &action in diagram.outputs.iter().filter(|&&action| self.system.is_lasting(action)) {
            self.all.rates[self.system.setting.layout.slot(action)] =
                Multiple { factor: 1.0, unknown: self.all.new_unknown(start) };
        }
        if self.all.start.len() as u32 > first {
            let block = self.all.blocks.len() as u32;
            let lasting = self.system.setting.pick(&self.system.lasting, &diagram.outputs);
            self.all.blocks.push(Block { component: isolated, inputs: Vec::new(), lasting });
            self.all.equations.push(Equation::Block { block, unknowns: first..self.all.start.len() as u32 });
        }
    }

    /// Reads each output at the level nearest zero that it enters, unless somewhere its rate is plain to see.
    fn name_unknowns(&mut self, component: u32, ratios: &mut Vec<(u32, i64, i8, u32)>, readings: &mut Vec<Reading>) {
        let diagram = &self.system.components[component as usize].diagram;
        let mut done: SmallVec<[bool; 16]> =
            diagram.outputs.iter().map(|&action| !self.system.is_lasting(action)).collect();
        self.read_self_loops(diagram, &mut done);
        for level in diagram.classes().map(|(_, first, last)| 0.clamp(first, last)) {
            let mut entering: SmallVec<[_; 8]> = SmallVec::new();
            for step in [1i8, -1, 0] {
                let source = level + i64::from(step);
                let moves = diagram
                    .node_at(source)
                    .map_or(&[][..], |node| diagram.from(node))
                    .iter()
                    .filter(|t| t.step == -step);
                entering
                    .extend(moves.filter_map(|t| Some((t.label.output().filter(|&output| !done[output])?, step, t))));
            }
            entering.sort_by_key(|&(output, ..)| output);
            let own_ratios = [1, -1].map(|step| {
                entering.iter().any(|entry| entry.1 == step).then(|| {
                    let unknown = self.all.new_unknown(FIRST_RATIO);
                    ratios.push((component, level, step, unknown));
                    unknown
                })
            });
            for group in entering.chunk_by(|a, b| a.0 == b.0) {
                let (output, step, _) = group[0];
                done[output] = true;
                let rate = if group.iter().all(|&(_, own, t)| own == step && t.label.input().is_none()) {
                    let factor = group.iter().map(|(.., t)| t.coefficient.at(Level::at(level + i64::from(step)))).sum();
                    Multiple { factor, unknown: own_ratios[usize::from(step < 0)].filter(|_| step != 0).unwrap_or(ONE) }
                } else {
                    readings.push(Reading { component, output: output as u32, level, ratios: own_ratios });
                    Multiple { factor: 1.0, unknown: self.all.new_unknown(Self::slow_rate(diagram)) }
                };
                self.all.rates[self.system.setting.layout.slot(diagram.outputs[output])] = rate;
            }
            if !done.contains(&false) {
                break;
            }
        }
    }

    /// Where an action enters a state by active self-loops alone, their rate is its reversed rate.
    fn read_self_loops(&mut self, diagram: &Diagram<f64>, done: &mut [bool]) {
        let is_loop = |t: &Transition<f64>| t.step == 0 && t.label.input().is_none() && !t.coefficient.varies();
        for node in (0..diagram.nodes.len()).filter(|&node| diagram.level(node).abs() != FAR) {
            for output in diagram.from(node).iter().filter(|t| is_loop(t)).filter_map(|t| t.label.output()) {
                let level = diagram.level(node);
                let sources = [-1, 0, 1]
                    .into_iter()
                    .filter_map(|step: i8| Some((step, diagram.node_at(level - i64::from(step))?)));
                let entering =
                    sources.flat_map(|(step, source)| diagram.from(source).iter().filter(move |t| t.step == step));
                let entering = entering.filter(|t| t.label.output() == Some(output));
                if !done[output] && entering.clone().all(is_loop) {
                    let factor = entering.map(|t| t.coefficient.at(Level::at(level))).sum();
                    self.all.rates[self.system.setting.layout.slot(diagram.outputs[output])] =
                        Multiple::constant(factor);
                    done[output] = true;
                }
            }
        }
    }

    /// Adds the rates of the moves by `step` out of a level, or of those on one output, each times an unknown.
    fn add_terms(
        &mut self,
        diagram: &Diagram<f64>,
        level: i64,
        step: i8,
        output: Option<usize>,
        times: u32,
    ) -> Range<u32> {
        let moves = diagram.node_at(level).map_or(&[][..], |node| diagram.from(node));
        let moves = moves.iter().filter(|t| t.step == step && (output.is_none() || t.label.output() == output));
        let rate = |transition: &Transition<f64>| {
            let slot = transition.label.input().map(|input| self.system.setting.layout.slot(diagram.inputs[input]));
            let input = slot.map_or(Multiple::constant(1.0), |slot| self.all.rates[slot]);
            Multiple { factor: input.factor * transition.coefficient.at(Level::at(level)), ..input }
        };
        let rates: SmallVec<[Multiple; 16]> = moves.map(rate).collect();
        self.all.add_sum(rates.into_iter(), times)
    }
}
