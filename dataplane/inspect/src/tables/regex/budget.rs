//! The work that a check may still do.

/// Steps that are left. A step is one instruction of the backtracker, or as many bytes as a search
/// reads in about that time.
#[derive(Debug, Default)]
pub(crate) struct Budget(usize);

/// A search used up its budget, so its outcome is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GaveUp;

impl Budget {
    pub(crate) fn new(steps: usize) -> Self {
        Self(steps)
    }

    pub(crate) fn left(&self) -> usize {
        self.0
    }

    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), GaveUp> {
        let left = self.0.checked_sub(steps);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(GaveUp)
    }

    /// Lets `work` spend no more than `steps` of what is left.
    #[inline]
    pub(super) fn lend<T>(&mut self, steps: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let kept = self.0.saturating_sub(steps);
        self.0 -= kept;
        let outcome = work(self);
        self.0 += kept;
        outcome
    }
}
