//! The binary's allocator. Messages are made on one thread and freed on another, which the system's does slowly.
//!
//! The `mimalloc` crate asks for every block with an alignment, and for many sizes that takes a slow path each time.

use std::alloc::{GlobalAlloc, Layout};

use libmimalloc_sys::{mi_free, mi_malloc, mi_malloc_aligned, mi_realloc, mi_realloc_aligned};

pub struct Mimalloc;

/// Every block of mimalloc's starts on a word.
fn is_word_aligned(layout: Layout) -> bool {
    layout.align() <= align_of::<usize>()
}

// SAFETY: each block has the size and alignment asked for, and mimalloc frees or resizes any block of its own.
unsafe impl GlobalAlloc for Mimalloc {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_word_aligned(layout) {
            unsafe { mi_malloc(layout.size()).cast() }
        } else {
            unsafe { mi_malloc_aligned(layout.size(), layout.align()).cast() }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        unsafe { mi_free(block.cast()) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if is_word_aligned(layout) {
            unsafe { mi_realloc(block.cast(), size).cast() }
        } else {
            unsafe { mi_realloc_aligned(block.cast(), size, layout.align()).cast() }
        }
    }
}
