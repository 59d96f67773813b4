//! Every combination of populations up to the full one, numbered so that removing a job leads to an earlier one.

/// A chain that has jobs.
#[derive(Clone, Copy)]
pub struct Axis {
    pub chain: usize,
    pub jobs: usize,
    /// The distance that one of its jobs makes, which is the number of combinations on the axes before it.
    pub stride: usize,
}

pub struct Lattice {
    /// With those that have no jobs.
    pub chains: usize,
    pub axes: Vec<Axis>,
}

impl Lattice {
    pub fn new(populations: &[usize]) -> Self {
        let mut chains: Vec<usize> = (0..populations.len()).filter(|&chain| populations[chain] > 0).collect();
        // The longest stride is what MVA must remember, and is shortest if the largest chain comes last.
        chains.sort_by_key(|&chain| populations[chain]);
        let mut lattice = Self { chains: populations.len(), axes: Vec::new() };
        for chain in chains {
            lattice.axes.push(Axis { chain, jobs: populations[chain], stride: lattice.size() });
        }
        lattice
    }

    pub fn size(&self) -> usize {
        self.axes.last().map_or(1, |axis| axis.stride * (axis.jobs + 1))
    }

    pub fn all_jobs(&self) -> usize {
        self.axes.iter().map(|axis| axis.jobs).sum()
    }

    /// Changes the populations of one point, by axis, into those of the next.
    #[inline]
    pub fn advance(&self, counts: &mut [usize]) {
        for (count, axis) in counts.iter_mut().zip(&self.axes) {
            if *count < axis.jobs {
                *count += 1;
                return;
            }
            *count = 0;
        }
    }

    /// A power of two such that a ring of this length holds a point with all those one job below it.
    pub fn reach(&self) -> usize {
        (self.axes.last().map_or(0, |axis| axis.stride) + 1).next_power_of_two()
    }
}
