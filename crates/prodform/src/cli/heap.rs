//! Has the memory for a large model backed by huge pages, where Linux gives them only on request.
//!
//! Faulting memory in 4 kB at a time takes a sixth of the run for a network of a thousand queues or more.

#![expect(unsafe_code, reason = "the standard library cannot ask for huge pages")]

use std::alloc::{GlobalAlloc, Layout, System};

const PAGE: usize = 4 << 10;
const HUGE_PAGE: usize = 2 << 20;
/// A block of this size wastes little by ending in a huge page.
const LARGE_BLOCK: usize = 12 << 20;
/// For a smaller file, clearing a huge page costs more than it saves.
const LEAST_FILE: usize = 128 << 10;
/// The heap that a model takes for each byte of its file, and the most that the C library will keep in one piece.
const HEAP_PER_BYTE: usize = 6;
const MOST_HEAP: usize = 24 << 20;

/// The system's allocator, with huge pages for large blocks.
struct Advised;

#[global_allocator]
static ALLOCATOR: Advised = Advised;

// SAFETY: each method passes its caller's guarantees on to `System`, and returns what that gives.
unsafe impl GlobalAlloc for Advised {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

/// Takes a block that `System` has just given.
#[inline]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= LARGE_BLOCK && !block.is_null() {
        // SAFETY: `System` gets its blocks from `malloc`.
        // The whole mapping is advised, since one that is split could no longer grow in place.
        advise(block, unsafe { libc::malloc_usable_size(block.cast()) });
    }
    block
}

fn advise(start: *mut u8, length: usize) {
    let offset = start.addr() % PAGE;
    // SAFETY: this advice changes neither the contents nor the protection of any memory.
    unsafe { libc::madvise(start.wrapping_sub(offset).cast(), length + offset, libc::MADV_HUGEPAGE) };
}

/// Does the same for the many small blocks of a model. It changes nothing but the speed.
pub fn prepare_for(file_bytes: usize) {
    if file_bytes < LEAST_FILE {
        return;
    }
    let length = file_bytes.saturating_mul(HEAP_PER_BYTE).min(MOST_HEAP).next_multiple_of(HUGE_PAGE);
    // Once glibc has freed a block this large, it serves smaller ones from its heap instead of mapping each anew.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(length + 2 * HUGE_PAGE)));
    let mut block = Vec::<u8>::with_capacity(length + HUGE_PAGE);
    let unaligned = HUGE_PAGE - block.as_ptr().addr() % HUGE_PAGE;
    advise(block.as_mut_ptr().wrapping_add(unaligned), length);
    // What is given back, and so allocated next, starts on a huge page.
    block.shrink_to(unaligned);
    block.leak();
}
