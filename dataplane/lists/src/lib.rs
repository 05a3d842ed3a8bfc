//! Datasets, IP reputation and countries, which workers read without a lock.
//!
//! A [`Library`] lives as long as the process. For each generation of rules it opens a [`Lists`],
//! and reads again only the files that have changed.
#![forbid(unsafe_code)]

mod countries;
mod dataset;
mod file;
mod futile;
mod library;
mod reputation;

pub use countries::Countries;
pub use dataset::{Dataset, Entry, Full};
pub use file::ListError;
pub use library::{Library, Lists};
pub use reputation::Category;
