//! A line on the terminal that tells how a long computation is getting on.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// Work that ends sooner shows nothing.
const DELAY: Duration = Duration::from_millis(500);
const INTERVAL: Duration = Duration::from_millis(100);
/// A line that wrapped could not be erased.
const MAX_COLUMNS: usize = 79;

/// Does `work`, which must not print, while showing what the library is doing to a Markov chain.
pub fn with_progress<T>(work: impl FnOnce() -> T) -> T {
    with_status(|| prodform::progress().map(|progress| progress.to_string()), work)
}

/// Does `work`, which must not print, while showing `status` on standard error if that is a terminal.
pub fn with_status<T>(status: impl Fn() -> Option<String> + Send, work: impl FnOnce() -> T) -> T {
    if !io::stderr().is_terminal() {
        return work();
    }
    thread::scope(|scope| {
        // Dropping the sender wakes the thread at once, also if the work panics.
        let (_working, ended) = mpsc::channel();
        // If there is no thread to be had, the work goes on without the line.
        let _ = thread::Builder::new().spawn_scoped(scope, move || show(&status, &ended, DELAY, &mut io::stderr()));
        work()
    })
}

fn show(status: &dyn Fn() -> Option<String>, ended: &Receiver<()>, delay: Duration, out: &mut dyn Write) {
    let (mut shown, mut wait) = (String::new(), delay);
    loop {
        let is_working = ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
        let line: String = is_working.then(status).flatten().unwrap_or_default().chars().take(MAX_COLUMNS).collect();
        if line != shown {
            // Spaces erase on any terminal, unlike escape codes.
            let _ = out.write_all(format!("\r{line:width$}\r", width = shown.chars().count()).as_bytes());
        }
        if !is_working {
            return;
        }
        (shown, wait) = (line, INTERVAL);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    /// What is written if the work ends once all these lines have been asked for.
    fn written(lines: &[&str]) -> String {
        let ((working, ended), mut out) = (mpsc::channel(), Vec::new());
        let pending = RefCell::new(lines.iter().map(|line| (line, working.clone())).rev().collect::<Vec<_>>());
        drop(working);
        show(&|| pending.borrow_mut().pop().map(|(line, _)| line.to_string()), &ended, Duration::ZERO, &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn each_line_covers_the_one_before_and_the_last_is_erased() {
        assert_eq!(written(&["longer", "longer", "brief"]), "\rlonger\r\rbrief \r\r     \r");
    }

    #[test]
    fn work_that_ends_at_once_writes_nothing() {
        assert_eq!(written(&[]), "");
    }
}
