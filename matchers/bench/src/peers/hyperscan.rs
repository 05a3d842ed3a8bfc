//! Hyperscan in literal block mode, with each pattern reported once.
//!
//! The library is loaded at run time, so the workspace builds without it.

#![allow(unsafe_code)]

use std::{
    ffi::{CStr, c_char, c_int, c_uint, c_void},
    ptr::{null, null_mut},
};

use anyhow::{Context, Result, bail, ensure};
use baleen_matchers::{Case, Pattern};
use libloading::Library;

use crate::race::{Found, Searcher};

const CASELESS: c_uint = 1;
const SINGLE_MATCH: c_uint = 8;
const BLOCK_MODE: c_uint = 1;

type Handle = *mut c_void;
type OnMatch = unsafe extern "C" fn(c_uint, u64, u64, c_uint, *mut c_void) -> c_int;

#[repr(C)]
struct CompileError {
    message: *const c_char,
    pattern: c_int,
}

/// The functions of `hs.h` that we call.
pub(super) struct Api {
    compile: unsafe extern "C" fn(
        *const *const u8,
        *const c_uint,
        *const c_uint,
        *const usize,
        c_uint,
        c_uint,
        *const c_void,
        *mut Handle,
        *mut *const CompileError,
    ) -> c_int,
    database_size: unsafe extern "C" fn(Handle, *mut usize) -> c_int,
    alloc_scratch: unsafe extern "C" fn(Handle, *mut Handle) -> c_int,
    scan: unsafe extern "C" fn(
        Handle,
        *const u8,
        c_uint,
        c_uint,
        Handle,
        OnMatch,
        *mut c_void,
    ) -> c_int,
    free_scratch: unsafe extern "C" fn(Handle) -> c_int,
    free_database: unsafe extern "C" fn(Handle) -> c_int,
    _library: Library,
}

impl Api {
    pub(super) fn load() -> Result<Self> {
        // SAFETY: loading Hyperscan has no preconditions. The types are those of version 5's header,
        // and the library is kept for as long as its functions are.
        unsafe {
            let library = Library::new("libhs.so.5")
                .context("cannot load Hyperscan: install libhyperscan-dev")?;
            Ok(Self {
                compile: *library.get(b"hs_compile_lit_multi")?,
                database_size: *library.get(b"hs_database_size")?,
                alloc_scratch: *library.get(b"hs_alloc_scratch")?,
                scan: *library.get(b"hs_scan")?,
                free_scratch: *library.get(b"hs_free_scratch")?,
                free_database: *library.get(b"hs_free_database")?,
                _library: library,
            })
        }
    }
}

pub(super) struct Hyperscan {
    api: Api,
    database: Handle,
    scratch: Handle,
    bytes: usize,
}

impl Hyperscan {
    pub(super) fn new(api: Api, patterns: &[Pattern]) -> Result<Self> {
        // A zero follows each literal, in case the library also reads it as a C string.
        let terminated: Vec<_> = patterns
            .iter()
            .map(|pattern| [pattern.bytes(), &[0]].concat())
            .collect();
        let literals: Vec<_> = terminated.iter().map(Vec::as_ptr).collect();
        let lengths: Vec<_> = patterns
            .iter()
            .map(|pattern| pattern.bytes().len())
            .collect();
        let flags: Vec<_> = patterns
            .iter()
            .map(|pattern| {
                SINGLE_MATCH
                    | if pattern.case() == Case::Insensitive {
                        CASELESS
                    } else {
                        0
                    }
            })
            .collect();
        let count = c_uint::try_from(patterns.len())?;
        let ids: Vec<_> = (0..count).collect();

        let mut this = Self {
            api,
            database: null_mut(),
            scratch: null_mut(),
            bytes: 0,
        };
        let mut error = null();
        // SAFETY: each array has `count` items and outlives the call. `error` is set if it fails, and
        // the database if it does not.
        unsafe {
            if (this.api.compile)(
                literals.as_ptr(),
                flags.as_ptr(),
                ids.as_ptr(),
                lengths.as_ptr(),
                count,
                BLOCK_MODE,
                null(),
                &mut this.database,
                &mut error,
            ) != 0
            {
                bail!(
                    "Hyperscan refused pattern {}: {:?}",
                    (*error).pattern,
                    CStr::from_ptr((*error).message)
                );
            }
            ensure!(
                (this.api.database_size)(this.database, &mut this.bytes) == 0,
                "Hyperscan gave no size"
            );
            ensure!(
                (this.api.alloc_scratch)(this.database, &mut this.scratch) == 0,
                "Hyperscan gave no scratch"
            );
        }
        Ok(this)
    }
}

impl Searcher for Hyperscan {
    fn search(&mut self, text: &[u8], found: &mut Found) {
        unsafe extern "C" fn on_match(
            id: c_uint,
            _: u64,
            _: u64,
            _: c_uint,
            found: *mut c_void,
        ) -> c_int {
            // SAFETY: this is the pointer given to `scan` below, and nothing else uses it meanwhile.
            unsafe { &mut *found.cast::<Found>() }.insert(id);
            0
        }
        let len = c_uint::try_from(text.len()).expect("a payload is under 4 GB");
        // SAFETY: the scratch was made for this database, and `&mut self` keeps it to one scan.
        let status = unsafe {
            (self.api.scan)(
                self.database,
                text.as_ptr(),
                len,
                0,
                self.scratch,
                on_match,
                (&raw mut *found).cast(),
            )
        };
        assert_eq!(status, 0, "hs_scan failed");
    }

    fn table_bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Hyperscan {
    fn drop(&mut self) {
        // SAFETY: each handle is ours alone, or null, which both functions accept.
        unsafe {
            (self.api.free_scratch)(self.scratch);
            (self.api.free_database)(self.database);
        }
    }
}
