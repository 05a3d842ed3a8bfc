//! Reading bytes from the wire without indexing.

/// A cursor over bytes. Each method gives `None` when too few are left.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    pub(crate) fn u8(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.number(2).map(|number| number as u16)
    }

    /// A big-endian number of `width` bytes, at most four.
    pub(crate) fn number(&mut self, width: usize) -> Option<usize> {
        Some(
            self.take(width)?
                .iter()
                .fold(0, |number, &byte| number << 8 | usize::from(byte)),
        )
    }

    /// Bytes that follow their length, which is `width` bytes wide.
    pub(crate) fn prefixed(&mut self, width: usize) -> Option<&'a [u8]> {
        let length = self.number(width)?;
        self.take(length)
    }
}

/// A header of `N` bytes that may arrive in pieces.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Partial<const N: usize> {
    bytes: [u8; N],
    filled: u8,
}

impl<const N: usize> Default for Partial<N> {
    fn default() -> Self {
        Self {
            bytes: [0; N],
            filled: 0,
        }
    }
}

impl<const N: usize> Partial<N> {
    /// Takes what it lacks from `input`. Once whole, it gives the header and starts again.
    #[inline]
    pub(crate) fn fill(&mut self, input: &mut &[u8]) -> Option<[u8; N]> {
        let filled = usize::from(self.filled);
        if let (0, Some((header, rest))) = (filled, input.split_first_chunk()) {
            *input = rest;
            return Some(*header);
        }
        let piece = take_up_to(input, N - filled);
        self.bytes[filled..filled + piece.len()].copy_from_slice(piece);
        self.filled = ((filled + piece.len()) % N) as u8;
        (filled + piece.len() == N).then_some(self.bytes)
    }
}

/// Takes `length` bytes off the front of `input`, or all that it has.
#[inline]
pub(crate) fn take_up_to<'a>(input: &mut &'a [u8], length: usize) -> &'a [u8] {
    let (taken, rest) = input.split_at(length.min(input.len()));
    *input = rest;
    taken
}

/// Takes bytes off the front of `input` through the first line feed, and says if there was one.
#[inline]
pub(crate) fn take_line<'a>(input: &mut &'a [u8]) -> (&'a [u8], bool) {
    let end = memchr::memchr(b'\n', input);
    (
        take_up_to(input, end.map_or(usize::MAX, |at| at + 1)),
        end.is_some(),
    )
}

/// Moves bytes from `input` to `held` until that has `length`, and says if it has.
pub(crate) fn gather(
    held: &mut Vec<u8>,
    length: usize,
    input: &mut &[u8],
    pool: &mut crate::BufferPool,
) -> Result<bool, crate::OverBudget> {
    pool.append(held, take_up_to(input, length.saturating_sub(held.len())))?;
    Ok(held.len() >= length)
}

/// A structure whose fields lie at known offsets. Each method gives `None` past its end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fields<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) is_big_endian: bool,
}

impl<'a> Fields<'a> {
    pub(crate) fn little_endian(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            is_big_endian: false,
        }
    }

    pub(crate) fn slice(self, at: usize, length: usize) -> Option<&'a [u8]> {
        self.bytes.get(at..)?.get(..length)
    }

    pub(crate) fn u8(self, at: usize) -> Option<u8> {
        self.bytes.get(at).copied()
    }

    pub(crate) fn u16(self, at: usize) -> Option<u16> {
        self.little(at).map(u16::from_le_bytes)
    }

    pub(crate) fn u32(self, at: usize) -> Option<u32> {
        self.little(at).map(u32::from_le_bytes)
    }

    pub(crate) fn u64(self, at: usize) -> Option<u64> {
        self.little(at).map(u64::from_le_bytes)
    }

    pub(crate) fn u128(self, at: usize) -> Option<u128> {
        self.little(at).map(u128::from_le_bytes)
    }

    fn little<const N: usize>(self, at: usize) -> Option<[u8; N]> {
        let mut bytes = *self.bytes.get(at..)?.first_chunk::<N>()?;
        if self.is_big_endian {
            bytes.reverse();
        }
        Some(bytes)
    }
}
