//! A closed pipe, a full disk or Ctrl-C leaves no panic and no half-written file.
#![cfg(target_os = "linux")]

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use crate::support::root;

const PROGRAM: &str = env!("CARGO_BIN_EXE_prodform");
/// Its chain fills some megabytes.
const LARGE: &str = "P(n) = (up, 1/3).P(n+1) for n < 60000\nP(n) = (down, 2/3).P(n-1) for n > 0\nP(0)";

/// With the large model, and an output that is there already.
fn folder(name: &str) -> PathBuf {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join("model.pf"), LARGE).unwrap();
    std::fs::write(folder.join("out.tra"), "old").unwrap();
    folder
}

fn shell(script: &str, folder: PathBuf) -> Output {
    Command::new("bash").args(["-c", script, PROGRAM]).current_dir(folder).output().unwrap()
}

#[test]
fn every_command_survives_a_closed_pipe_and_reports_a_full_disk() {
    for command in [
        "solve",
        "solve --json",
        "derive",
        "verify",
        "reverse",
        "convert",
        "sweep --vary mu1=2,3 --csv",
        "draw",
        "simulate --events 20000",
    ] {
        let full = shell(&format!("$0 {command} examples/tandem.pf >/dev/full"), root());
        assert!(
            full.status.code() == Some(2) && full.stderr.starts_with(b"error: cannot write"),
            "{command}: {full:?}"
        );
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let closed = Command::new(PROGRAM)
            .args(command.split(' '))
            .arg("examples/tandem.pf")
            .current_dir(root())
            .stdout(writer)
            .output()
            .unwrap();
        assert!(closed.status.success() && closed.stderr.is_empty(), "{command}: {closed:?}");
    }
}

#[test]
fn a_closed_standard_stream_is_like_an_empty_one() {
    let output = shell("$0 solve /proc/self/fd/0 <&- >&-", root());
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("empty"), "{output:?}");
    assert!(shell("$0 solve examples/tandem.pf <&- >&- 2>&-", root()).status.success());
}

#[test]
fn a_file_that_cannot_be_finished_leaves_the_old_one() {
    let folder = folder("full");
    let output = shell("trap '' XFSZ; ulimit -f 8; $0 convert model.pf out.tra", folder.clone());
    assert!(output.status.code() == Some(2) && output.stderr.starts_with(b"error: cannot write out.tra"), "{output:?}");
    assert_eq!(
        (std::fs::read_to_string(folder.join("out.tra")).unwrap(), folder.read_dir().unwrap().count()),
        ("old".into(), 2)
    );
}

#[test]
fn an_interruption_while_writing_leaves_a_whole_file_and_no_draft() {
    let folder = folder("interrupted");
    let mut killer = Command::new("bash")
        .args(["-c", "read id; kill -INT $id"])
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut child =
        Command::new(PROGRAM).args(["convert", "model.pf", "out.tra"]).current_dir(&folder).spawn().unwrap();
    let is_untouched =
        || folder.read_dir().unwrap().count() == 2 && folder.join("out.tra").metadata().unwrap().len() == 3;
    while is_untouched() && !std::fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap().contains(") Z") {}
    std::io::Write::write_all(&mut killer.stdin.take().unwrap(), format!("{}\n", child.id()).as_bytes()).unwrap();
    killer.wait().and(child.wait()).unwrap();
    assert_eq!(
        (std::fs::read_to_string(folder.join("out.tra")).unwrap().lines().count(), folder.read_dir().unwrap().count()),
        (120_001, 2)
    );
}
