//! On Linux, links the unwinder into the program. Loading it as a shared library takes a twentieth of a small run.

use std::env;
use std::path::Path;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if let Some(archive) = unwinder() {
        println!("cargo::rustc-link-arg-bins=-Wl,--whole-archive,{archive},--no-whole-archive");
    }
}

/// `None` unless this is a plain native build, and the C compiler has the archive.
fn unwinder() -> Option<String> {
    let (target, features) = (env::var("TARGET").ok()?, env::var("CARGO_CFG_TARGET_FEATURE").unwrap_or_default());
    let is_native = target == env::var("HOST").ok()? && env::var_os("RUSTC_LINKER").is_none();
    (is_native && target.ends_with("-linux-gnu") && !features.contains("crt-static")).then_some(())?;
    let printed = Command::new("cc").arg("-print-file-name=libgcc_eh.a").output().ok()?.stdout;
    let archive = String::from_utf8(printed).ok()?.trim().to_owned();
    (Path::new(&archive).is_absolute() && !archive.contains(',')).then_some(archive)
}
