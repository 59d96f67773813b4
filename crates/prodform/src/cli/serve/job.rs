//! The child process, which answers one question from standard input on standard output.

use std::io::{self, Read, Write};

use clap::Args;

use super::answers::Question;
use super::http::MAX_BODY;
use crate::{Exit, emit, fail};

#[derive(Args)]
pub struct Job {
    question: Question,
    /// The number of bytes of input
    length: usize,
    /// In MiB
    memory_limit: u64,
}

impl Job {
    pub fn run(&self) -> Exit {
        #[cfg(unix)]
        limit_memory(self.memory_limit.saturating_mul(1 << 20));
        let mut input = vec![0; self.length.min(MAX_BODY)];
        if let Err(error) = io::stdin().read_exact(&mut input) {
            return fail(&format!("error: cannot read the question: {error}"));
        }
        // The server holds the pipe open, so it closes when the server ends, even if that is killed.
        std::thread::spawn(|| {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            Exit::BadInput.now();
        });
        let answer =
            self.question.answer(input).unwrap_or_else(|fault| serde_json::json!({"error": fault}).to_string());
        emit(true, |out| out.write_all(answer.as_bytes()))
    }
}

/// Running out of memory aborts the process, which must not leave a core file.
#[cfg(unix)]
fn limit_memory(bytes: u64) {
    // A system refuses if its own limit is lower, or if it has no such limits.
    let _ = (rlimit::Resource::DATA.set(bytes, bytes), rlimit::Resource::CORE.set(0, 0));
}
