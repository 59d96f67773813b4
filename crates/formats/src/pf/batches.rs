//! Hands a stream of items over in batches, and makes a long stream on a second thread.

use std::sync::mpsc::sync_channel;
use std::thread;

/// How many names are best looked up together.
pub const BATCH: usize = 64;
/// A stream that has lasted this long is worth a thread.
pub const LONG_STREAM: usize = 16_384;
/// The items sent between threads at once, and how many such parcels may wait.
const PARCEL: usize = 512;
const BACKLOG: usize = 4;

/// Consumes the items in order. If no thread can be started, it stops after the first [`LONG_STREAM`].
pub fn in_batches<T: Send>(items: impl Iterator<Item = T> + Send, mut consume: impl FnMut(&[T])) {
    let mut items = items.fuse().peekable();
    chunks(items.by_ref().take(LONG_STREAM), BATCH).for_each(|batch| consume(&batch));
    if items.peek().is_some() {
        thread::scope(|scope| {
            let (sender, receiver) = sync_channel(BACKLOG);
            let produce = move || chunks(items, PARCEL).try_for_each(|parcel| sender.send(parcel));
            if thread::Builder::new().spawn_scoped(scope, produce).is_ok() {
                receiver.into_iter().for_each(|parcel| parcel.chunks(BATCH).for_each(&mut consume));
            }
        });
    }
}

fn chunks<T>(mut items: impl Iterator<Item = T>, size: usize) -> impl Iterator<Item = Vec<T>> {
    std::iter::from_fn(move || {
        let (first, mut chunk) = (items.next()?, Vec::with_capacity(size));
        chunk.push(first);
        chunk.extend(items.by_ref().take(size - 1));
        Some(chunk)
    })
}
