//! Why a statement cannot be used, and where.

use crate::SkipKind;

/// The outcome of parsing part of a statement.
pub(crate) type Parsed<T = ()> = Result<T, Fault>;

/// Why a statement cannot be used.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub(crate) kind: SkipKind,
    /// Input appears in it only through [`crate::report::quoted`].
    pub(crate) reason: String,
    /// The address of the offending text. Parsers work on slices of the statement, so they need
    /// pass no offsets around.
    address: Option<usize>,
}

impl Fault {
    pub(crate) fn malformed(reason: impl Into<String>) -> Self {
        Self {
            kind: SkipKind::Malformed,
            reason: reason.into(),
            address: None,
        }
    }

    pub(crate) fn unsupported(reason: impl Into<String>) -> Self {
        Self {
            kind: SkipKind::Unsupported,
            ..Self::malformed(reason)
        }
    }

    /// Points at `text`, a slice of the statement.
    pub(crate) fn at(self, text: &str) -> Self {
        Self {
            address: Some(text.as_ptr().addr()),
            ..self
        }
    }

    /// Points at `text`, unless it already points somewhere.
    pub(crate) fn or_at(self, text: &str) -> Self {
        if self.is_located() {
            self
        } else {
            self.at(text)
        }
    }

    pub(crate) fn is_located(&self) -> bool {
        self.address.is_some()
    }

    /// Puts the name of what was being parsed before the reason.
    pub(crate) fn within(self, context: &str) -> Self {
        Self {
            reason: format!("{context}: {}", self.reason),
            ..self
        }
    }

    /// The byte of `statement` that it points at, if any.
    pub(crate) fn offset_in(&self, statement: &str) -> Option<usize> {
        let offset = self.address?.checked_sub(statement.as_ptr().addr())?;
        (offset <= statement.len()).then_some(offset)
    }
}

/// Fails as malformed unless `condition` holds.
pub(super) fn require(condition: bool, reason: &str) -> Parsed {
    if condition {
        Ok(())
    } else {
        Err(Fault::malformed(reason))
    }
}
