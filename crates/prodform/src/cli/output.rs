//! Writing a file so that a failure leaves the old one whole.

use std::io;
use std::path::Path;

pub fn replace(path: &Path, text: &str) -> io::Result<()> {
    // A link is written through, and a device or pipe is not replaced.
    let target = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let existing = std::fs::metadata(&target).ok();
    if existing.as_ref().is_some_and(|own| !own.is_file()) {
        return std::fs::write(target, text);
    }
    let mut draft = target.clone().into_os_string();
    draft.push(format!(".{}.partial", std::process::id()));
    let written = std::fs::write(&draft, text)
        .and_then(|()| existing.into_iter().try_for_each(|own| std::fs::set_permissions(&draft, own.permissions())))
        .and_then(|()| std::fs::rename(&draft, target));
    written.inspect_err(|_| _ = std::fs::remove_file(&draft))
}
