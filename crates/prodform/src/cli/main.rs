//! The `prodform` program: a thin shell over the library.

#![cfg_attr(all(target_os = "linux", target_env = "gnu", not(test)), no_main)]

mod arguments;
mod draw;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod heap;
mod output;
mod progress;
mod serve;
mod simulate;
#[cfg(all(target_os = "linux", target_env = "gnu", not(test)))]
mod start;
mod sweep;

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process;

use arguments::{Arguments, Command, Common, Language};
use clap::{CommandFactory, Parser};
use prodform::{Error, Model, Report, Reversal};
use progress::with_progress;
use serde::Serialize;

/// The exit status.
#[derive(Clone, Copy)]
enum Exit {
    Answered = 0,
    NoAnswer = 1,
    BadInput = 2,
}

impl Exit {
    fn now(self) -> ! {
        process::exit(self as i32)
    }
}

fn main() -> ! {
    run(&Arguments::parse().command).unwrap_or_else(|error| fail(&error)).now()
}

fn run(command: &Command) -> Result<Exit, Error> {
    match command {
        Command::Solve(solve) => {
            let settings = solve
                .common
                .settings()?
                .explain(solve.explanation.is_wanted())
                .free(&solve.free)
                .approximate(solve.approximate);
            let source = solve.common.source_with(&solve.measure, solve.probability.as_deref())?;
            let report = keep(with_progress(|| keep(Model::read(source)?).solve(&settings))?);
            Ok(present(report.answered, &solve.common, report, solve.explanation.latex.then(|| report.to_latex())))
        }
        Command::Derive(derive) => {
            let settings = derive.common.settings()?.explain(derive.explanation.is_wanted());
            let report = keep(keep(Model::read(derive.common.source()?)?).derive(&settings)?);
            let document = match derive.export {
                Some(Language::Sympy) => report.to_sympy(),
                Some(Language::Matlab) => report.to_matlab(),
                None => derive.explanation.latex.then(|| report.to_latex()),
            };
            Ok(present(report.answered, &derive.common, report, document))
        }
        Command::Simulate(simulate) => {
            let report = keep(simulate.report()?);
            Ok(present(report.answered, &simulate.common, report, None))
        }
        Command::Reverse(common) => {
            let settings = common.settings()?;
            Ok(present_reversal(common, &Model::read(common.source()?)?.reverse(&settings)?))
        }
        Command::Convert(convert) => {
            let Some(format) = convert.format() else {
                return Ok(fail(&"error: the name of the output does not tell its format; give one with `--to`"));
            };
            let text = Model::read(convert.source()?)?.convert(format)?;
            Ok(deliver(convert.output.as_deref(), &text))
        }
        Command::Sweep(sweep) => sweep.run(),
        Command::Serve(serve) => serve.run(),
        Command::ServeJob(job) => Ok(job.run()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "prodform", &mut script);
            Ok(emit(true, |out| out.write_all(&script)))
        }
        Command::Draw(draw) => draw.run(),
        Command::Verify(common) => {
            let settings = common.settings()?;
            let report = with_progress(|| keep(Model::read(common.source()?)?).verify(&settings))?;
            Ok(present(report.verification.as_ref().is_some_and(|check| check.passed), common, keep(report), None))
        }
    }
}

/// Freeing a large model piece by piece just before exiting would only cost time.
fn keep<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// Prints the `document` made from a report, or else the report itself.
fn present(answered: bool, common: &Common, report: &Report, document: Option<String>) -> Exit {
    emit(answered, |out| match document {
        Some(text) => out.write_all(text.as_bytes()),
        None if common.json => report.write_json(&mut *out).and_then(|()| writeln!(out)),
        None => write!(out, "{report}"),
    })
}

fn present_reversal(common: &Common, reversal: &Reversal) -> Exit {
    emit(reversal.model.is_some(), |out| match &reversal.model {
        _ if common.json => write_json(out, reversal),
        Some(text) => out.write_all(text.as_bytes()),
        None => {
            let reasons: String = reversal
                .findings
                .iter()
                .map(|finding| format!("  - {} [{}]\n", finding.message, finding.kind))
                .collect();
            write!(io::stderr(), "The theorems give no reversed process for this model:\n{reasons}")
        }
    })
}

fn write_json(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

/// Writes to a file, or without one to standard output.
fn deliver(path: Option<&Path>, text: &str) -> Exit {
    match path {
        Some(path) => save(path, text).err().unwrap_or(Exit::Answered),
        None => emit(true, |out| out.write_all(text.as_bytes())),
    }
}

/// A failure is reported, and gives the exit status.
fn save(path: &Path, text: &str) -> Result<(), Exit> {
    output::replace(path, text).map_err(|error| fail(&format!("error: cannot write {}: {error}", path.display())))
}

fn emit(answered: bool, write: impl FnOnce(&mut BufWriter<io::StdoutLock>) -> io::Result<()>) -> Exit {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        // A reader that has seen enough, such as `head`, is no failure.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            fail(&format!("error: cannot write the output: {error}"))
        }
        _ if answered => Exit::Answered,
        _ => Exit::NoAnswer,
    }
}

fn fail(error: &dyn std::fmt::Display) -> Exit {
    // If standard error is closed too, the status is all that can be said.
    let _ = writeln!(io::stderr(), "{error}");
    Exit::BadInput
}
