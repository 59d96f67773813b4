//! On Linux, links the program so that it starts sooner. Each step is left out where it might not work.

use std::env;
use std::path::Path;
use std::process::Command;

/// Puts the functions of a short run next to each other, which saves up to a tenth of it.
const ORDER: &str = "startup.ld";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-changed={ORDER}");
    if is_plain_native_build() {
        unwinder().into_iter().chain(order()).for_each(|argument| println!("cargo::rustc-link-arg-bins={argument}"));
    }
}

fn is_plain_native_build() -> bool {
    let setting = |name| env::var(name).unwrap_or_default();
    setting("TARGET") == setting("HOST")
        && setting("TARGET").ends_with("-linux-gnu")
        && setting("RUSTC_LINKER").is_empty()
        && !setting("CARGO_CFG_TARGET_FEATURE").contains("crt-static")
}

/// Loading it as a shared library takes a twentieth of a short run.
fn unwinder() -> Option<String> {
    let printed = Command::new("cc").arg("-print-file-name=libgcc_eh.a").output().ok()?.stdout;
    let archive = String::from_utf8(printed).ok()?.trim().to_owned();
    (Path::new(&archive).is_absolute() && !archive.contains(','))
        .then(|| format!("-Wl,--whole-archive,{archive},--no-whole-archive"))
}

/// Not every linker reads such a script, so the system's is tried, and none that flags might choose.
fn order() -> Option<String> {
    (env::var("PROFILE").ok()? == "release" && env::var("CARGO_ENCODED_RUSTFLAGS").ok()?.is_empty()).then_some(())?;
    let argument = format!("-T{}/{ORDER}", env::var("CARGO_MANIFEST_DIR").ok()?);
    let trial = Path::new(&env::var_os("OUT_DIR")?).join("trial.so");
    let linked = Command::new("cc").args(["-shared", "-lc", &argument, "-o"]).arg(trial).output().ok()?;
    linked.status.success().then_some(argument)
}
