//! Running the library without the GIL, and turning its errors into exceptions.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

use prodform::Error;
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// That of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// What a class or function in `_errors.py` makes of the arguments.
pub fn raised<'py>(py: Python<'py>, function: &str, arguments: impl PyCallArgs<'py>) -> PyErr {
    let made = py.import("prodform._errors").and_then(|module| module.call_method1(function, arguments));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

pub fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let kind = format!("{:?}", error.kind());
    raised(py, "from_native", (kind, error.message(), error.help(), error.position(), error.to_string()))
}

/// A forked process inherits rayon's global pool but none of its threads, so it needs a pool of its own.
fn pool_after_fork(_: Python<'_>) -> PyResult<Option<&'static ThreadPool>> {
    static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let process = std::process::id();
    if *FIRST_PROCESS.get_or_init(|| process) == process {
        return Ok(None);
    }
    let mut latest = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if latest.is_none_or(|(owner, _)| owner != process) {
        let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
        let pool = pool.map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))?;
        *latest = Some((process, Box::leak(Box::new(pool))));
    }
    Ok(latest.map(|(_, pool)| pool))
}

fn within<T: Send>(pool: Option<&ThreadPool>, work: impl FnOnce() -> T + Send) -> T {
    match pool {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

pub fn released<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    let pool = pool_after_fork(py)?;
    py.detach(|| within(pool, work)).map_err(|error| exception(py, &error))
}

/// Runs the work on another thread while this one handles signals. Once a handler has raised an exception, the
/// function that the work is given unwinds it.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&(dyn Fn() + Sync)) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let (pool, is_stopped) = (pool_after_fork(py)?, AtomicBool::new(false));
    let checkpoint = || {
        if is_stopped.load(Ordering::Relaxed) {
            // Unlike `panic!`, this prints nothing.
            resume_unwind(Box::new(()));
        }
    };
    let outcome = std::thread::scope(|scope| -> PyResult<_> {
        let (running, mut ended) = channel::<()>();
        let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
            let _running = running;
            within(pool, || work(&checkpoint))
        })?;
        let mut signal = Ok(());
        while signal.is_ok() {
            let ended = &mut ended;
            if py.detach(move || ended.recv_timeout(SIGNAL_INTERVAL)) != Err(RecvTimeoutError::Timeout) {
                break;
            }
            signal = py.check_signals();
        }
        is_stopped.store(signal.is_err(), Ordering::Relaxed);
        let outcome = py.detach(|| worker.join());
        signal.map(|()| outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    })?;
    outcome.map_err(|error| exception(py, &error))
}
