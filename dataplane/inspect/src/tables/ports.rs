//! A number for each port.

const PAGE: usize = 256;

/// A table of 65,536 numbers in which equal pages are stored once, so that it stays in cache.
#[derive(Clone)]
pub struct PortMap {
    directory: [u8; PAGE],
    pages: Vec<[u16; PAGE]>,
}

impl PortMap {
    /// The number that stands for no group.
    pub const NONE: u16 = u16::MAX;

    /// Gives each span of ports, first and last, its number, and all other ports `rest`.
    pub fn new(spans: impl IntoIterator<Item = ((u16, u16), u16)>, rest: u16) -> Self {
        let mut flat = vec![rest; PAGE * PAGE];
        for ((first, last), number) in spans {
            flat[first.into()..=last.into()].fill(number);
        }
        let mut map = Self {
            directory: [0; PAGE],
            pages: Vec::new(),
        };
        for (entry, page) in map.directory.iter_mut().zip(flat.as_chunks().0) {
            let known = map.pages.iter().position(|known| known == page);
            *entry = known.unwrap_or(map.pages.len()) as u8;
            map.pages.extend(known.is_none().then_some(page));
        }
        map
    }

    #[inline(always)]
    pub(crate) fn get(&self, port: u16) -> u16 {
        let [page, entry] = port.to_be_bytes().map(usize::from);
        self.pages[usize::from(self.directory[page])][entry]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_port_has_its_number() {
        let map = PortMap::new([((80, 80), 1), ((250, 260), 2), ((65_535, 65_535), 3)], 9);
        let numbers = [79, 80, 249, 250, 260, 261, 40_000, 65_535].map(|port| map.get(port));
        assert_eq!(numbers, [9, 1, 9, 2, 2, 9, 9, 3]);
        assert_eq!(map.pages.len(), 4);
    }
}
