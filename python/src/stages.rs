//! A sweep in short stages. Rayon begins every batch that it was given, so one long stage could not be stopped.

use std::time::{Duration, Instant};

use prodform::{Error, Grid, Sweep};

const STAGE_TIME: Duration = Duration::from_millis(250);
/// The library's own limit, which it can check only within a stage.
pub const MAX_CELLS: usize = 50_000_000;

/// `None` if the table would have more than [`MAX_CELLS`] numbers.
pub fn in_stages(grid: &Grid, sweep: impl Fn(&Grid) -> Result<Sweep, Error>) -> Result<Option<Sweep>, Error> {
    let least = 2 * rayon::current_num_threads();
    let (mut stages, mut done, mut size) = (Vec::new(), 0, least);
    loop {
        let start = Instant::now();
        let stage = sweep(&grid.part(done..done + size))?;
        if stage.measures.len() * grid.len() > MAX_CELLS {
            return Ok(None);
        }
        stages.push(stage);
        done += size;
        if done >= grid.len() {
            return Ok(Some(Sweep::concat(stages)));
        }
        let growth = STAGE_TIME.div_duration_f64(start.elapsed()).min(4.0);
        size = least.max((size as f64 * growth) as usize);
    }
}
