//! Cargo builds this only when `compile_errors.rs` asks, with one of the files in the folders here.
#![allow(unused)]

include!(env!("ENACT_MISTAKES"));
