//! Huffman codes, and what their symbols stand for (RFC 1951, sections 3.2.2 and 3.2.5).

use super::bits::Bits;

const LONGEST_CODE: usize = 15;
pub(super) const MOST_SYMBOLS: usize = 288;

/// A decoded symbol, packed so that using it takes few instructions.
///
/// From the low end: 8 bits for the width of its code and extra bits together, 6 for that of the
/// code alone, 2 flags, and 16 for the value to which the extra bits are added.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry(u32);

impl Entry {
    const IS_RARE: u32 = 1 << 14;
    const IS_MATCH: u32 = 1 << 15;
    pub(super) const END_OF_BLOCK: usize = 1;
    /// A symbol that may have a code, but may not be used.
    const RESERVED: Self = Self(Self::IS_RARE);
    /// In a table: the code is too long for it, or there is none.
    const MISSING: Self = Self(Self::IS_RARE | 2 << 16);

    const fn new(base: usize, extra_bits: usize, flags: u32) -> Self {
        Self((base << 16 | extra_bits) as u32 | flags)
    }

    fn with_code_width(self, width: usize) -> Self {
        Self(self.0 + width as u32 * 0x101)
    }

    /// Whether it is anything but a literal, a length or a distance.
    #[inline(always)]
    pub(super) fn is_rare(self) -> bool {
        self.0 & Self::IS_RARE != 0
    }

    #[inline(always)]
    pub(super) fn is_literal(self) -> bool {
        self.0 & (Self::IS_RARE | Self::IS_MATCH) == 0
    }

    /// The value of a literal.
    #[inline(always)]
    pub(super) fn literal(self) -> u8 {
        (self.0 >> 16) as u8
    }

    /// Whether it is a length, which a distance follows.
    #[inline(always)]
    pub(super) fn is_match(self) -> bool {
        self.0 & Self::IS_MATCH != 0
    }

    /// The bits of its code and its extra bits.
    #[inline(always)]
    pub(super) fn width(self) -> u32 {
        self.0 & 0x3f
    }

    /// Its value, given the bits that begin with its code.
    #[inline(always)]
    pub(super) fn value(self, bits: u64) -> usize {
        let extra = (bits & !u64::MAX.wrapping_shl(self.0)).wrapping_shr(self.0 >> 8);
        (self.0 >> 16) as usize + extra as usize
    }
}

/// What each symbol of an alphabet stands for.
pub(super) type Alphabet = [Entry; MOST_SYMBOLS];

macro_rules! alphabet {
    ($symbol:ident => $entry:expr) => {{
        let mut entries = [Entry::RESERVED; MOST_SYMBOLS];
        let mut $symbol = 0;
        while $symbol < MOST_SYMBOLS {
            entries[$symbol] = $entry;
            $symbol += 1;
        }
        entries
    }};
}

pub(super) static LITERALS_AND_LENGTHS: Alphabet = alphabet!(symbol => match symbol {
    0..256 => Entry::new(symbol, 0, 0),
    256 => Entry::new(Entry::END_OF_BLOCK, 0, Entry::IS_RARE),
    257..261 => Entry::new(symbol - 254, 0, Entry::IS_MATCH),
    261..285 => {
        let (extra_bits, step) = ((symbol - 261) / 4, (symbol - 261) % 4);
        Entry::new(3 + ((4 + step) << extra_bits), extra_bits, Entry::IS_MATCH)
    }
    285 => Entry::new(258, 0, Entry::IS_MATCH),
    _ => Entry::RESERVED,
});

pub(super) static DISTANCES: Alphabet = alphabet!(symbol => match symbol {
    0..2 => Entry::new(symbol + 1, 0, 0),
    2..30 => Entry::new(1 + ((2 + symbol % 2) << (symbol / 2 - 1)), symbol / 2 - 1, 0),
    _ => Entry::RESERVED,
});

/// Symbols that stand for themselves.
pub(super) static NUMBERS: Alphabet = alphabet!(symbol => Entry::new(symbol, 0, 0));

/// Why no symbol could be read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    Starved,
    Corrupt,
}

/// A canonical Huffman code, with a table of `SIZE` entries for its shorter codes.
pub(super) struct Code<const SIZE: usize> {
    table: [Entry; SIZE],
    /// How many codes have each width.
    counts: [u16; LONGEST_CODE + 1],
    /// The symbols in the order of their codes.
    sorted: [Entry; MOST_SYMBOLS],
}

impl<const SIZE: usize> Code<SIZE> {
    const TABLE_BITS: usize = SIZE.ilog2() as usize;

    pub(super) fn new() -> Self {
        Self {
            table: [Entry::MISSING; SIZE],
            counts: [0; _],
            sorted: [Entry::RESERVED; _],
        }
    }

    /// Becomes the code in which each symbol of `alphabet` has the width given, or none for 0.
    pub(super) fn assign(&mut self, widths: &[u8], alphabet: &Alphabet) -> Result<(), Stop> {
        // The symbols with a code are gathered first, and with no branch: most have none.
        let mut used = [0u16; MOST_SYMBOLS + 1];
        let mut used_count = 0;
        for (symbol, &width) in widths.iter().enumerate() {
            used[used_count] = (symbol as u16) << 4 | u16::from(width);
            used_count += usize::from(width != 0);
        }
        let used = || {
            used[..used_count]
                .iter()
                .map(|&both| (usize::from(both >> 4), usize::from(both & 15)))
        };

        self.counts = [0; _];
        used().for_each(|(_, width)| self.counts[width] += 1);
        let mut next = [0; LONGEST_CODE + 1];
        let mut unused_codes = 1usize;
        for width in 1..=LONGEST_CODE {
            next[width] = next[width - 1] + self.counts[width - 1];
            unused_codes = (2 * unused_codes)
                .checked_sub(self.counts[width].into())
                .ok_or(Stop::Corrupt)?;
        }
        // Only a code of one symbol, or of none, may leave codes unused.
        if unused_codes > 0 && used_count > 1 {
            return Err(Stop::Corrupt);
        }
        for (symbol, width) in used() {
            self.sorted[usize::from(next[width])] = alphabet[symbol].with_code_width(width);
            next[width] += 1;
        }
        self.fill_table();
        Ok(())
    }

    /// Codes are read last bit first, so the table for one more bit is the last one twice over.
    fn fill_table(&mut self) {
        self.table[0] = Entry::MISSING;
        let mut symbols = self.sorted.iter();
        let mut code = 0u16;
        for width in 1..=Self::TABLE_BITS {
            let half = 1 << (width - 1);
            self.table.copy_within(..half, half);
            for &entry in symbols.by_ref().take(self.counts[width].into()) {
                self.table[usize::from(code.reverse_bits()) % SIZE] = entry;
                code = code.wrapping_add(1 << (16 - width));
            }
        }
    }

    /// The entry for the code that `bits` begin with. It is a rare one if that code is long.
    #[inline(always)]
    pub(super) fn look_up(&self, bits: u64) -> Entry {
        self.table[bits as usize % SIZE]
    }

    /// Takes a symbol and its extra bits off `bits`, and gives it with its value.
    #[inline]
    pub(super) fn read(&self, bits: &mut Bits) -> Result<(Entry, usize), Stop> {
        let entry = match self.look_up(bits.buffer) {
            Entry::MISSING => self.search(*bits)?,
            entry => entry,
        };
        let value = entry.value(bits.buffer);
        bits.take(entry.width()).ok_or(Stop::Starved)?;
        Ok((entry, value))
    }

    /// Decodes bit by bit.
    fn search(&self, mut bits: Bits) -> Result<Entry, Stop> {
        // The code so far, less the first code of its width.
        let (mut rank, mut shorter) = (0, 0);
        for &count in &self.counts[1..] {
            rank = 2 * rank + bits.take(1).ok_or(Stop::Starved)?;
            match rank.checked_sub(count.into()) {
                Some(beyond) => rank = beyond,
                None => return Ok(self.sorted[shorter + rank]),
            }
            shorter += usize::from(count);
        }
        Err(Stop::Corrupt)
    }
}
