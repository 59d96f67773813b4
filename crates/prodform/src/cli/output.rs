//! Writing a file so that a failure or an interruption leaves the old one whole, and no draft behind.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::TERM_SIGNALS;
use signal_hook::{flag, low_level};

pub fn replace(path: &Path, text: &str) -> io::Result<()> {
    // A link is written through, and a device or pipe is not replaced.
    let target = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let existing = std::fs::metadata(&target).ok();
    if existing.as_ref().is_some_and(|own| !own.is_file()) {
        return std::fs::write(target, text);
    }
    let mut draft = target.clone().into_os_string();
    draft.push(format!(".{}.partial", std::process::id()));
    let write = || {
        let mut file = File::create(&draft)?;
        existing.iter().try_for_each(|own| file.set_permissions(own.permissions()))?;
        file.write_all(text.as_bytes())?;
        // Some file systems report a full disk only now.
        file.sync_all()?;
        std::fs::rename(&draft, &target)
    };
    uninterrupted(|| write().inspect_err(|_| _ = std::fs::remove_file(&draft)))
}

/// Ctrl-C takes effect once the work is done.
fn uninterrupted(work: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let (is_done, caught) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
    for &signal in TERM_SIGNALS {
        flag::register_conditional_default(signal, is_done.clone())?;
        flag::register_usize(signal, caught.clone(), signal as usize)?;
    }
    let outcome = work();
    is_done.store(true, Ordering::SeqCst);
    match caught.load(Ordering::SeqCst) {
        0 => outcome,
        signal => low_level::emulate_default_handler(signal as i32).and(outcome),
    }
}
