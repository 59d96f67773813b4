//! The entry point on Linux.
//!
//! Rust's own also reads the memory map of the process, only so that it can name a stack overflow when one ends the
//! program. That takes a twentieth of a short run. This does the rest of what Rust's does.

#![expect(unsafe_code, reason = "an entry point is a C function")]

// SAFETY: the crate is `no_main`, so nothing else has this name.
#[unsafe(no_mangle)]
extern "C" fn main() -> libc::c_int {
    // SAFETY: no other thread runs yet, and the one pointer is to a constant string.
    unsafe {
        // Writing to a closed pipe then fails, and does not kill the program.
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        // A file that is opened later must not take the place of a closed standard stream.
        for stream in [libc::STDIN_FILENO, libc::STDOUT_FILENO, libc::STDERR_FILENO] {
            if libc::fcntl(stream, libc::F_GETFD) == -1 {
                libc::open(c"/dev/null".as_ptr(), libc::O_RDWR);
            }
        }
    }
    crate::main()
}
