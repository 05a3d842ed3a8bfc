//! Markdown tables, and the figures in them.

use std::{fmt::Display, time::Duration};

/// Prints a title and a table's head.
pub(crate) fn head(title: &str, columns: impl IntoIterator<Item: Display>) {
    let columns: Vec<_> = columns
        .into_iter()
        .map(|column| format!(" {column} |"))
        .collect();
    println!(
        "\n{title}\n\n| |{}\n| --- |{}",
        columns.concat(),
        " ---: |".repeat(columns.len())
    );
}

pub(crate) fn row(name: impl Display, cells: impl IntoIterator<Item: Display>) {
    println!(
        "| {name} |{}",
        cells
            .into_iter()
            .map(|cell| format!(" {cell} |"))
            .collect::<String>()
    );
}

/// Three significant digits, or all those before the point.
pub(crate) fn figure(value: f64) -> String {
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 3.0) as usize;
    format!("{value:.decimals$}")
}

pub(crate) fn percent(part: usize, whole: usize) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole as f64)
}

pub(crate) fn size(bytes: usize) -> String {
    match bytes as f64 / 1e3 {
        kilobytes @ ..1e3 => format!("{} KB", figure(kilobytes)),
        kilobytes => format!("{} MB", figure(kilobytes / 1e3)),
    }
}

pub(crate) fn time(time: Duration) -> String {
    format!("{} ms", figure(time.as_secs_f64() * 1e3))
}
