//! The numbered replies of SMTP and FTP servers.

use super::reader::take_line;

/// Finds the code of each reply in a server's bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Replies {
    /// The start of the current line.
    start: [u8; 4],
    filled: usize,
}

impl Replies {
    /// Reads through the end of the next reply, and gives its code.
    pub(super) fn next_code(&mut self, input: &mut &[u8]) -> Option<[u8; 3]> {
        while !input.is_empty() {
            let (line, is_whole) = take_line(input);
            for (slot, &byte) in self.start.iter_mut().skip(self.filled).zip(line) {
                *slot = byte;
                self.filled += 1;
            }
            // A hyphen after the code says that the reply goes on.
            if is_whole && let [code @ .., b' ' | b'\r' | b'\n'] = std::mem::take(self).start {
                return Some(code);
            }
        }
        None
    }
}
