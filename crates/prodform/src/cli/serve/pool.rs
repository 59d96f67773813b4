//! Runs each computation in a child process, which unlike a thread can be stopped at any moment.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::http::{Response, Status};

/// How often a wait is interrupted to look at the clock and the client.
pub const TICK: Duration = Duration::from_millis(20);
const MAX_JOBS: usize = 4;
const MAX_ANSWER: u64 = 64 << 20;

/// How many more of something may go on at once.
pub struct Slots(AtomicUsize);

pub struct Slot<'a>(&'a Slots);

impl Slots {
    pub fn new(count: usize) -> Self {
        Self(count.into())
    }

    pub fn take(&self) -> Option<Slot<'_>> {
        self.0.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |free| free.checked_sub(1)).ok().map(|_| Slot(self))
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_add(1, Ordering::SeqCst);
    }
}

/// A child that does not outlive this value.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = (self.0.kill(), self.0.wait());
    }
}

pub struct Pool {
    program: PathBuf,
    time_limit: Duration,
    memory_limit: u32,
    slots: Slots,
}

impl Pool {
    pub fn new(program: PathBuf, time_limit: Duration, memory_limit: u32) -> Self {
        Self { program, time_limit, memory_limit, slots: Slots::new(MAX_JOBS) }
    }

    pub fn run(&self, question: &str, input: &[u8], is_abandoned: &dyn Fn() -> bool) -> Result<Response, Response> {
        // Twice the limit, so that a request outlasts the jobs that it found running.
        let deadline = Instant::now() + 2 * self.time_limit;
        let _slot = loop {
            match self.slots.take() {
                Some(slot) => break slot,
                None if Instant::now() < deadline && !is_abandoned() => thread::sleep(TICK),
                None => return Err(Response::refusal(Status::Unavailable, "the workbench is busy with other models")),
            }
        };
        self.supervise(question, input, is_abandoned)
            .map_err(|error| Response::refusal(Status::Failed, &format!("cannot run the computation: {error}")))
    }

    fn supervise(&self, question: &str, input: &[u8], is_abandoned: &dyn Fn() -> bool) -> io::Result<Response> {
        let deadline = Instant::now() + self.time_limit;
        let mut command = Command::new(&self.program);
        command.args(["serve-job", question, &input.len().to_string(), &self.memory_limit.to_string()]);
        command.env("RUST_BACKTRACE", "0").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        thread::scope(|scope| {
            // Dropped before the scope ends, which closes the pipes on which the thread below may be blocked.
            let mut child = Running(command.spawn()?);
            let (Some(mut stdin), Some(stdout)) = (child.0.stdin.take(), child.0.stdout.take()) else {
                return Err(io::ErrorKind::BrokenPipe.into());
            };
            let (sender, receiver) = mpsc::channel();
            thread::Builder::new().spawn_scoped(scope, move || {
                let mut answer = Vec::new();
                // A child that dies early leaves its input unread, and its status tells why.
                let _ = stdin.write_all(input).and_then(|()| stdout.take(MAX_ANSWER + 1).read_to_end(&mut answer));
                // The child ends when its input does, so that stays open.
                let _ = sender.send((answer, stdin));
            })?;
            loop {
                match receiver.recv_timeout(TICK) {
                    Ok((answer, _open)) => return self.conclude(&mut child.0, answer),
                    Err(RecvTimeoutError::Timeout) if Instant::now() < deadline && !is_abandoned() => {}
                    Err(_) => {
                        let seconds = self.time_limit.as_secs();
                        return Ok(exceeded(&format!(
                            "the time limit of {seconds} s; `prodform serve --time-limit` raises it"
                        )));
                    }
                }
            }
        })
    }

    fn conclude(&self, child: &mut Child, answer: Vec<u8>) -> io::Result<Response> {
        if answer.len() as u64 > MAX_ANSWER {
            return Ok(exceeded(&format!("{} MiB of output; the other commands have no such limit", MAX_ANSWER >> 20)));
        }
        let (status, mut complaint) = (child.wait()?, String::new());
        if status.success() {
            return Ok(Response::json(answer));
        }
        child.stderr.take().map(|mut stderr| stderr.read_to_string(&mut complaint)).transpose()?;
        if complaint.contains("memory allocation") {
            return Ok(exceeded(&format!(
                "the memory limit of {} MiB; `prodform serve --memory-limit` raises it",
                self.memory_limit
            )));
        }
        Ok(Response::refusal(Status::Failed, &format!("the computation ended with {status}. {}", complaint.trim())))
    }
}

fn exceeded(limit: &str) -> Response {
    Response::refusal(Status::Unavailable, &format!("the computation was stopped at {limit}"))
}
