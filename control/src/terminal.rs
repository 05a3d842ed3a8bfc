//! Text for people: quantities in readable units, and outside text made harmless.

use std::borrow::Borrow;
use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

use baleen_config::printable;

/// Writes `text` with each of its lines made printable.
fn write_lines(mut out: impl Write, text: impl Display) -> io::Result<()> {
    let safe: String = text
        .to_string()
        .lines()
        .map(|line| format!("{}\n", printable(line)))
        .collect();
    out.write_all(safe.as_bytes())
}

/// Prints a command's result.
pub(crate) fn print(text: impl Display) -> io::Result<()> {
    write_lines(io::stdout(), text)
}

/// Prints JSON on one line, in ASCII: JSON itself lets some control characters stand.
pub(crate) fn print_json(value: &serde_json::Value) -> io::Result<()> {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte @ ..0x7f) => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    print(
        value
            .to_string()
            .encode_utf16()
            .map(escape)
            .collect::<String>(),
    )
}

/// Tells the user something beside the result. If that fails, there is nowhere left to say so.
pub(crate) fn tell(text: impl Display) {
    write_lines(io::stderr(), text).ok();
}

/// A whole number with its thousands set apart.
pub(crate) struct Count(pub(crate) u64);

impl Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut digits = self.0.to_string();
        for at in (1..digits.len()).rev().skip(2).step_by(3) {
            digits.insert(at, ',');
        }
        f.pad(&digits)
    }
}

/// A number of things, such as `1 rule` or `2,000 rules`.
pub(crate) fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!(
        "{} {noun}{}",
        Count(count),
        if count == 1 { "" } else { "s" }
    )
}

/// A quantity and its unit with a decimal prefix, such as `9.4 Gbit/s`.
pub(crate) struct Scaled(pub(crate) f64, pub(crate) &'static str);

impl Display for Scaled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(mut value, unit) = *self;
        let mut prefix = "";
        for larger in ["k", "M", "G", "T"] {
            if value >= 999.95 {
                (value, prefix) = (value / 1000.0, larger);
            }
        }
        let decimals = usize::from(!prefix.is_empty());
        f.pad(&format!("{value:.decimals$} {prefix}{unit}"))
    }
}

/// A share, between 0 and 1, in percent.
pub(crate) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// The causes that have a count, such as `rule 12, checksum 1`, unless none has.
pub(crate) fn by_cause(
    counts: impl IntoIterator<Item = (impl Display, impl Borrow<u64>)>,
) -> Option<String> {
    let counts = counts
        .into_iter()
        .map(|(cause, count)| (cause, *count.borrow()))
        .filter(|(_, count)| *count > 0);
    let causes: Vec<_> = counts
        .map(|(cause, count)| format!("{cause} {}", Count(count)))
        .collect();
    (!causes.is_empty()).then(|| causes.join(", "))
}

/// Rows of cells, shown in columns as wide as they need to be.
pub(crate) struct Table {
    left_aligned: Vec<bool>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A heading that begins with `<` aligns its column to the left.
    pub(crate) fn new(headings: &[&str]) -> Self {
        Self {
            left_aligned: headings
                .iter()
                .map(|heading| heading.starts_with('<'))
                .collect(),
            rows: vec![
                headings
                    .iter()
                    .map(|heading| heading.trim_start_matches('<').into())
                    .collect(),
            ],
        }
    }

    pub(crate) fn row(&mut self, cells: &[&dyn Display]) {
        self.rows.push(
            cells
                .iter()
                .map(|cell| printable(&cell.to_string()).to_string())
                .collect(),
        );
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column| {
            self.rows
                .iter()
                .filter_map(|row| row.get(column))
                .map(|cell: &String| cell.chars().count())
                .max()
        };
        let widths: Vec<_> = (0..self.left_aligned.len()).filter_map(width).collect();
        for row in &self.rows {
            let mut line = String::new();
            for ((cell, &width), &left) in row.iter().zip(&widths).zip(&self.left_aligned) {
                if left {
                    write!(line, "{cell:<width$}  ")?
                } else {
                    write!(line, "{cell:>width$}  ")?
                }
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelt_out() {
        let mut out = Vec::new();
        write_lines(&mut out, "é\x1b[2J\n\u{9b}").unwrap();
        assert_eq!(out, "é\\u{1b}[2J\n\\u{9b}\n".as_bytes());
    }

    #[test]
    fn quantities_read_well() {
        assert_eq!(
            [0, 999, 1000, 1_234_567].map(|n| Count(n).to_string()),
            ["0", "999", "1,000", "1,234,567"]
        );
        assert_eq!(
            [12.0, 999_990.0, 9.44e9].map(|n| Scaled(n, "B").to_string()),
            ["12 B", "1.0 MB", "9.4 GB"]
        );
        assert_eq!(
            [counted(1, "rule"), counted(2000, "rule")],
            ["1 rule", "2,000 rules"]
        );
    }

    #[test]
    fn columns_fit_their_widest_cell() {
        let mut table = Table::new(&["<name", "n"]);
        table.row(&[&"a", &100]);
        assert_eq!(table.to_string(), "name    n\na     100\n");
    }
}
