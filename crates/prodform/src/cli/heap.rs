//! Has the heap for a large model backed by huge pages, where Linux gives them only on request.
//!
//! Faulting memory in 4 kB at a time takes a sixth of the run for a network of a thousand queues.

const HUGE_PAGE: usize = 2 << 20;
/// For a smaller file, clearing a huge page costs more than it saves.
const LEAST_FILE: usize = 128 << 10;
/// The heap that a model takes for each byte of its file, and the most that the C library will keep in one piece.
const HEAP_PER_BYTE: usize = 6;
const MOST_HEAP: usize = 24 << 20;

/// Only a hint: it changes nothing but the speed.
pub fn prepare_for(file_bytes: usize) {
    if file_bytes < LEAST_FILE {
        return;
    }
    let length = file_bytes.saturating_mul(HEAP_PER_BYTE).min(MOST_HEAP).next_multiple_of(HUGE_PAGE);
    // Once glibc has freed a block this large, it serves smaller ones from its heap instead of mapping each anew.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(length + 2 * HUGE_PAGE)));
    let mut block = Vec::<u8>::with_capacity(length + HUGE_PAGE);
    let unaligned = HUGE_PAGE - block.as_ptr().addr() % HUGE_PAGE;
    // SAFETY: the range lies within `block`, and this advice changes neither its contents nor its protection.
    #[expect(unsafe_code, reason = "the standard library cannot give this advice")]
    unsafe {
        libc::madvise(block.as_mut_ptr().wrapping_add(unaligned).cast(), length, libc::MADV_HUGEPAGE);
    }
    // What is given back, and so allocated next, starts on a huge page.
    block.shrink_to(unaligned);
    block.leak();
}
