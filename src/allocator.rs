//! The binary's allocator: mimalloc for small blocks and for very large ones, and the system's for the rest.
//!
//! Messages are made on one thread and freed on another, which the system's does slowly. mimalloc also asks for huge
//! pages, on which messages are found faster. But it sets aside a wide stretch for each size of the middle range, and
//! on huge pages all of that would count as used.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Range;

use libmimalloc_sys::{mi_free, mi_malloc};

const MIDDLE_SIZES: Range<usize> = 8 << 10..2 << 20;

pub struct Allocator;

/// Every block of mimalloc's starts on a word. Asking it for an alignment takes a slow path for many sizes.
fn is_for_mimalloc(layout: Layout) -> bool {
    !MIDDLE_SIZES.contains(&layout.size()) && layout.align() <= align_of::<usize>()
}

// SAFETY: a block is freed with the layout that it was made with, and so by the allocator that made it.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_for_mimalloc(layout) {
            unsafe { mi_malloc(layout.size()).cast() }
        } else {
            unsafe { System.alloc(layout) }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if is_for_mimalloc(layout) {
            unsafe { mi_free(block.cast()) }
        } else {
            unsafe { System.dealloc(block, layout) }
        }
    }
}
