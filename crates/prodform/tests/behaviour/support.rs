use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use prodform::{Model, Report, Settings};

pub fn root() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub fn example(name: &str) -> String {
    std::fs::read_to_string(root().join(format!("examples/{name}.pf"))).unwrap()
}

/// The exit status, standard output and standard error.
pub fn run(arguments: &[&str], input: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_prodform"));
    let mut child = command
        .args(arguments)
        .current_dir(root())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

pub fn model(text: &str, values: &[(&str, &str)]) -> Model {
    let mut model = Model::parse(text).unwrap_or_else(|error| panic!("{error}"));
    values.iter().for_each(|(name, value)| model.set(name, value).unwrap());
    model
}

pub fn solve_with(text: &str, values: &[(&str, &str)]) -> Report {
    model(text, values).solve(&Settings::default()).unwrap_or_else(|error| panic!("{error}"))
}

pub fn solve(text: &str) -> Report {
    solve_with(text, &[])
}

pub fn solve_within(text: &str, max_states: usize) -> Report {
    model(text, &[]).solve(&Settings::default().repairs(false).max_states(max_states).unwrap()).unwrap()
}

pub fn measure(model: &str, expression: &str) -> Option<f64> {
    solve(&format!("{model}\nmeasure it = {expression}")).measures["it"]
}

pub fn derive(text: &str) -> Report {
    model(text, &[]).derive(&Settings::default()).unwrap_or_else(|error| panic!("{error}"))
}

pub fn mean(report: &Report, component: &str) -> f64 {
    report.components.get(component).and_then(|own| own.mean).unwrap_or_else(|| panic!("{report}"))
}

#[track_caller]
pub fn assert_near(got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance * want.abs(), "{got} is not {want}");
}

#[track_caller]
pub fn assert_close(got: f64, want: f64) {
    assert_near(got, want, 1e-9);
}

/// The first finding of a kind: its component, action and state, and its message.
#[track_caller]
pub fn finding<'a>(report: &'a Report, kind: &str) -> ([&'a str; 3], &'a str) {
    let found =
        report.findings.iter().find(|finding| finding.kind == kind).unwrap_or_else(|| panic!("no {kind} in\n{report}"));
    ([&found.component, &found.action, &found.state].map(|part| part.as_deref().unwrap_or("")), &found.message)
}
