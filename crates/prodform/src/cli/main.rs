//! The `prodform` program: a thin shell over the library.

mod arguments;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use arguments::{Arguments, Command, Common};
use clap::Parser;
use prodform::{Error, Model, Report};

const NO_ANSWER: u8 = 1;
const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    match run(&Arguments::parse().command) {
        Ok(status) => status,
        Err(error) => fail(&error),
    }
}

fn run(command: &Command) -> Result<ExitCode, Error> {
    match command {
        Command::Solve(solve) => {
            let settings = solve.common.settings()?;
            let mut source =
                solve.measure.iter().fold(solve.common.source()?, |source, (name, value)| source.measure(name, value));
            if let Some(condition) = &solve.probability {
                source = source.measure("probability", &format!("prob({condition})"));
            }
            let report = keep(Model::read(source)?).solve(&settings)?;
            Ok(print(report.answered, &solve.common, keep(report)))
        }
        Command::Verify(common) => {
            let settings = common.settings()?;
            let report = keep(Model::read(common.source()?)?).verify(&settings)?;
            Ok(print(report.verification.as_ref().is_some_and(|check| check.passed), common, keep(report)))
        }
    }
}

/// Freeing a large model piece by piece just before exiting would only cost time.
fn keep<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

fn print(answered: bool, common: &Common, report: &Report) -> ExitCode {
    emit(answered, |out| {
        if common.json { report.write_json(&mut *out).and_then(|()| writeln!(out)) } else { write!(out, "{report}") }
    })
}

fn emit(answered: bool, write: impl FnOnce(&mut BufWriter<io::StdoutLock>) -> io::Result<()>) -> ExitCode {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        // A reader that has seen enough, such as `head`, is no failure.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            fail(&format!("error: cannot write the output: {error}"))
        }
        _ if answered => ExitCode::SUCCESS,
        _ => NO_ANSWER.into(),
    }
}

fn fail(error: &dyn std::fmt::Display) -> ExitCode {
    // If standard error is closed too, the status is all that can be said.
    let _ = writeln!(io::stderr(), "{error}");
    BAD_INPUT.into()
}
