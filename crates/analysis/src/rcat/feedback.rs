//! One strongly connected set of rate equations, as a fixed-point problem with everything upstream known.

use std::ops::Range;

use prodform_numeric::{Sparse, System};

use super::equations::{Block, Equation, Equations, Multiple, Term};
use crate::component::Isolated;

/// How many equations are read ahead together.
const FETCHED: usize = 32;
/// Marks a factor that is not an unknown of this set.
const KNOWN: u32 = u32::MAX;
/// The relative step for differentiating a block: about the cube root of the rounding error.
const STEP: f64 = 1e-5;
/// The relative error of solving a block, whose methods do not subtract or are of like accuracy.
const BLOCK_NOISE: f64 = 2e-14;

/// The unknowns solved so far, with bounds on their relative errors.
pub struct Known {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
}

enum Local<'s, 'a> {
    Quotient(Range<usize>, Range<usize>),
    /// Each input with the relative error of its factor, and which outputs are unknowns.
    Block(&'s Isolated<'a, f64>, Box<[(Multiple, f64)]>, Box<[bool]>),
    /// The scale of a closed network is free, so one unknown is held at 1.
    Pinned,
}

pub struct Feedback<'s, 'a> {
    /// Each with the position of its first unknown.
    equations: Vec<(usize, Local<'s, 'a>)>,
    terms: Vec<Term>,
    /// The global number of each unknown.
    pub unknowns: Vec<usize>,
    quotient_noise: f64,
}

#[inline]
fn at(x: &[f64], unknown: u32) -> f64 {
    x.get(unknown as usize).copied().unwrap_or(1.0)
}

impl<'s, 'a> Feedback<'s, 'a> {
    /// `position` gives the place of each of the members' unknowns among them all.
    pub fn new(all: &Equations<'s, 'a>, members: &[u32], position: impl Fn(u32) -> Option<u32>, known: &Known) -> Self {
        let mut set = Self {
            equations: Vec::with_capacity(members.len()),
            terms: Vec::new(),
            unknowns: Vec::new(),
            quotient_noise: 0.0,
        };
        let localise = |unknown: u32| match position(unknown) {
            Some(local) => (local, 1.0, 0.0),
            None => (KNOWN, known.values[unknown as usize], known.errors[unknown as usize]),
        };
        let in_order = members.chunks(FETCHED).inspect(|batch| all.prefetch(batch)).flatten();
        for equation in in_order.map(|&member| &all.equations[member as usize]) {
            let local = match equation {
                Equation::Quotient { above, below, .. } => {
                    let mut noise = 2.0 * f64::EPSILON;
                    let [above, below] = [above, below].map(|range| {
                        let (first, mut inherited) = (set.terms.len(), 0.0f64);
                        set.terms.extend(all.terms(range).iter().map(|term| {
                            let [a, b] = term.unknowns.map(localise);
                            inherited = inherited.max(a.2 + b.2);
                            Term { factor: term.factor * a.1 * b.1, unknowns: [a.0, b.0] }
                        }));
                        noise += inherited + (range.len() + 2) as f64 * f64::EPSILON / 2.0;
                        first..set.terms.len()
                    });
                    set.quotient_noise = set.quotient_noise.max(noise);
                    Local::Quotient(above, below)
                }
                &Equation::Block { block, .. } => {
                    let Block { component, inputs, lasting } = &all.blocks[block as usize];
                    let input = |rate: Multiple| {
                        let (unknown, value, error) = localise(rate.unknown);
                        (Multiple { factor: rate.factor * value, unknown }, error)
                    };
                    Local::Block(component, inputs.iter().copied().map(input).collect(), lasting.as_slice().into())
                }
            };
            set.equations.push((set.unknowns.len(), local));
            set.unknowns.extend(equation.unknowns());
        }
        set
    }

    /// Whether the equations are linear and without a source, so that any multiple of a solution is one too.
    pub fn is_homogeneous(&self) -> bool {
        let degree = |term: &Term| term.unknowns.iter().filter(|&&unknown| unknown != KNOWN).count();
        self.equations.iter().all(|(_, equation)| {
            matches!(equation, Local::Quotient(above, below)
                if self.terms[above.clone()].iter().all(|t| degree(t) == 1) && self.terms[below.clone()].iter().all(|t| degree(t) == 0))
        })
    }

    /// Runs `solve` with the first unknown held at 1.
    pub fn pinned<T>(&mut self, solve: impl FnOnce(&Self) -> T) -> T {
        let first = std::mem::replace(&mut self.equations[0].1, Local::Pinned);
        let result = solve(self);
        self.equations[0].1 = first;
        result
    }

    #[inline]
    fn total(&self, range: &Range<usize>, x: &[f64]) -> f64 {
        let terms = self.terms[range.clone()].iter();
        if range.is_empty() { 1.0 } else { terms.map(|t| t.factor * at(x, t.unknowns[0]) * at(x, t.unknowns[1])).sum() }
    }

    /// A block's outputs, with one input perhaps multiplied by a factor, and their relative error.
    fn block(equation: &Local, x: &[f64], nudge: (usize, f64)) -> (Vec<f64>, f64) {
        let Local::Block(component, inputs, lasting) = equation else { return (vec![1.0], 0.0) };
        let rate = |(k, (input, _)): (usize, &(Multiple, f64))| {
            input.factor * at(x, input.unknown) * if k == nudge.0 { nudge.1 } else { 1.0 }
        };
        let solved = component.drive(inputs.iter().enumerate().map(rate).collect());
        let (outputs, error) =
            solved.map_or((vec![f64::NAN; lasting.len()], 0.0), |loaded| (loaded.outputs(), loaded.error));
        (outputs.into_iter().zip(lasting).filter(|(_, lasting)| **lasting).map(|(rate, _)| rate).collect(), error)
    }

    /// The derivative of each output of a block by the logarithm of one input.
    fn slopes(equation: &Local, x: &[f64], input: usize) -> Vec<f64> {
        let [high, low] = [1.0 + STEP, 1.0 - STEP].map(|factor| Self::block(equation, x, (input, factor)).0);
        high.iter().zip(low).map(|(high, low)| (high - low) / (2.0 * STEP)).collect()
    }
}

impl System for Feedback<'_, '_> {
    fn sweep(&self, x: &mut [f64]) {
        for (first, equation) in &self.equations {
            match equation {
                Local::Quotient(above, below) => x[*first] = self.total(above, x) / self.total(below, x),
                _ => {
                    Self::block(equation, x, (0, 1.0)).0.into_iter().zip(*first..).for_each(|(value, at)| x[at] = value)
                }
            }
        }
    }

    fn apply(&self, x: &[f64]) -> Vec<f64> {
        let quotient = |equation: &Local| match equation {
            Local::Quotient(above, below) => Some(self.total(above, x) / self.total(below, x)),
            _ => None,
        };
        let mut blocks = self.for_blocks(|equation| Self::block(equation, x, (0, 1.0)).0).into_iter();
        let mut image = Vec::with_capacity(self.unknowns.len());
        for (_, equation) in &self.equations {
            match quotient(equation) {
                Some(value) => image.push(value),
                None => image.extend(blocks.next().into_iter().flatten()),
            }
        }
        image
    }

    fn jacobian(&self, x: &[f64]) -> Sparse<f64> {
        let columns = self.for_blocks(|equation| {
            let Local::Block(_, inputs, _) = equation else { return Vec::new() };
            let unknown = inputs.iter().enumerate().filter(|(_, (input, _))| input.unknown != KNOWN);
            unknown.map(|(k, (input, _))| (input.unknown as usize, Self::slopes(equation, x, k))).collect()
        });
        let (mut columns, mut jacobian) = (columns.into_iter(), Sparse::default());
        for (position, (first, equation)) in self.equations.iter().enumerate() {
            let Local::Quotient(above, below) = equation else {
                let (own, end) = (
                    columns.next().unwrap_or_default(),
                    self.equations.get(position + 1).map_or(x.len(), |next| next.0),
                );
                for output in 0..end - first {
                    own.iter().for_each(|(unknown, slopes)| jacobian.push(*unknown, slopes[output] / x[*unknown]));
                    jacobian.end_row();
                }
                continue;
            };
            let (top, bottom) = (self.total(above, x), self.total(below, x));
            for (range, scale) in [(above, 1.0 / bottom), (below, -top / bottom / bottom)] {
                for &Term { factor, unknowns: [a, b] } in &self.terms[range.clone()] {
                    for (own, other) in [(a, b), (b, a)].into_iter().filter(|&(own, _)| own != KNOWN) {
                        jacobian.push(own as usize, scale * factor * at(x, other));
                    }
                }
            }
            jacobian.end_row();
        }
        jacobian
    }

    fn noise(&self, x: &[f64]) -> f64 {
        let of_blocks = self.for_blocks(|equation| {
            let Local::Block(component, inputs, _) = equation else { return 0.0 };
            let inexact: Vec<_> = inputs.iter().enumerate().filter(|(_, (_, error))| *error > 0.0).collect();
            if inexact.is_empty() && !component.is_iterative() {
                return BLOCK_NOISE;
            }
            let (outputs, own) = Self::block(equation, x, (0, 1.0));
            let inherited = inexact.into_iter().map(|(k, (_, error))| {
                Self::slopes(equation, x, k)
                    .iter()
                    .zip(&outputs)
                    .map(|(slope, y)| error * (slope / y).abs())
                    .fold(0.0, f64::max)
            });
            BLOCK_NOISE + own + inherited.sum::<f64>()
        });
        of_blocks.into_iter().fold(self.quotient_noise, f64::max)
    }
}

impl Feedback<'_, '_> {
    /// Maps the equations that are not quotients, on threads if they are many.
    fn for_blocks<T: Send>(&self, work: impl Fn(&Local) -> T + Sync + Send) -> Vec<T> {
        let blocks: Vec<&Local> =
            self.equations.iter().map(|(_, local)| local).filter(|e| !matches!(e, Local::Quotient(..))).collect();
        let size = |local: &&Local| {
            if let Local::Block(component, ..) = local { component.diagram.transitions.len() } else { 0 }
        };
        let parallel = blocks.len() > 1 && blocks.iter().map(size).sum::<usize>() > 2_000;
        crate::part::map_all(blocks, parallel, work)
    }
}
