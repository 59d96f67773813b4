//! How one of a component's moves is picked: by chance, or every way in turn.

use fastrand::Rng;

use super::local::Move;
use crate::tree::draw_listed;

pub trait Chooser {
    /// There must be a move.
    fn choose<'m>(&mut self, moves: &'m [Move]) -> &'m Move;
}

impl Chooser for Rng {
    fn choose<'m>(&mut self, moves: &'m [Move]) -> &'m Move {
        draw_listed(moves, |own| own.so_far, self)
    }
}

/// Goes through all sequences of choices, like an odometer.
#[derive(Default)]
pub struct EveryWay {
    /// Each choice, with the number of alternatives.
    path: Vec<(usize, usize)>,
    depth: usize,
    pub choices_made: usize,
}

impl EveryWay {
    /// Turns to the next sequence, if there is one.
    pub fn advance(&mut self) -> bool {
        self.depth = 0;
        while let Some((chosen, count)) = self.path.pop() {
            if chosen + 1 < count {
                self.path.push((chosen + 1, count));
                return true;
            }
        }
        false
    }
}

impl Chooser for EveryWay {
    fn choose<'m>(&mut self, moves: &'m [Move]) -> &'m Move {
        if self.depth == self.path.len() {
            self.path.push((0, moves.len()));
        }
        self.depth += 1;
        self.choices_made += 1;
        &moves[self.path[self.depth - 1].0]
    }
}
