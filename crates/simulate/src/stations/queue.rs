//! The jobs at one station.

use std::collections::VecDeque;

use fastrand::Rng;
use prodform_model::network::Discipline;

use super::layout::Layout;
use super::service::Phase;
use crate::tree::SumTree;

/// Jobs of one class in one phase of their service, which need not be told apart.
struct Stage {
    stop: usize,
    phase: Phase,
    in_service: u64,
}

pub struct Queue {
    pub jobs: u64,
    discipline: Discipline,
    /// Infinite at a delay.
    servers: u64,
    stages: Vec<Stage>,
    /// By stage, the rate at which its jobs in service would leave it at full speed.
    rates: SumTree,
    /// The stages of the jobs in order of arrival: at `fcfs` of those that wait, and at `lcfs` of all. Absent where
    /// the order does not matter, and all jobs then count as in service.
    line: Option<VecDeque<u32>>,
}

impl Queue {
    /// Notes the first stage of each of its stops.
    pub fn new(layout: &Layout, station: usize, first_stages: &mut [usize]) -> Self {
        let mut stages = Vec::new();
        for &stop in &layout.stops_at[station] {
            first_stages[stop] = stages.len();
            stages.extend(layout.services[stop].phases.iter().map(|&phase| Stage { stop, phase, in_service: 0 }));
        }
        let discipline = layout.network.stations[station].discipline;
        let servers = if discipline == Discipline::Delay { u64::MAX } else { layout.table.stations[station].0 as u64 };
        let line = (matches!(discipline, Discipline::Fcfs | Discipline::Lcfs) && stages.len() > 1).then(VecDeque::new);
        Self { jobs: 0, discipline, servers, rates: SumTree::new(stages.len()), stages, line }
    }

    pub fn is_ordered(&self) -> bool {
        self.line.is_some()
    }

    pub fn busy_servers(&self) -> u64 {
        self.jobs.min(self.servers)
    }

    /// At speed 1.
    pub fn rate(&self) -> f64 {
        let is_shared = self.line.is_none() && self.jobs > self.servers;
        self.rates.total() * if is_shared { self.servers as f64 / self.jobs as f64 } else { 1.0 }
    }

    fn serve(&mut self, at: usize, change: i64) {
        let stage = &mut self.stages[at];
        stage.in_service = stage.in_service.saturating_add_signed(change);
        self.rates.set(at, stage.in_service as f64 * stage.phase.rate);
    }

    /// Where the order matters, only one job at a time.
    pub fn admit(&mut self, stage: usize, jobs: u64) {
        let is_full = self.jobs >= self.servers;
        self.jobs += jobs;
        match (&mut self.line, self.discipline) {
            (Some(line), Discipline::Fcfs) if is_full => return line.push_back(stage as u32),
            (Some(line), Discipline::Lcfs) => {
                let displaced = is_full.then(|| line[line.len() - self.servers as usize]);
                line.push_back(stage as u32);
                displaced.into_iter().for_each(|oldest| self.serve(oldest as usize, -1));
            }
            _ => {}
        }
        self.serve(stage, jobs as i64);
    }

    /// Removes a job from a station that has one stage.
    pub fn take(&mut self) {
        self.jobs -= 1;
        self.serve(0, -1);
    }

    /// Ends a phase. If that completes a service, the job leaves, and this is its stop.
    pub fn advance(&mut self, rng: &mut Rng) -> Option<usize> {
        let at = self.rates.draw(rng);
        let Stage { stop, phase, in_service } = self.stages[at];
        let goes_on = phase.goes_on > 0.0 && rng.f64() < phase.goes_on;
        let successor = match (&mut self.line, self.discipline) {
            (Some(line), Discipline::Lcfs) => {
                let mut alike = (0..line.len()).rev().filter(|&place| line[place] == at as u32);
                let place = alike.nth(rng.u64(..in_service) as usize).unwrap_or(0);
                if goes_on {
                    line[place] += 1;
                    None
                } else {
                    line.remove(place);
                    (self.jobs > self.servers).then(|| line[line.len() - self.servers as usize])
                }
            }
            (Some(line), _) if !goes_on => line.pop_front(),
            _ => None,
        };
        self.serve(at, -1);
        if goes_on {
            self.serve(at + 1, 1);
            return None;
        }
        self.jobs -= 1;
        successor.into_iter().for_each(|next| self.serve(next as usize, 1));
        Some(stop)
    }
}
