//! The protection of Initial packets (RFC 9001, section 5).

use std::ops::Range;

use aes_gcm::aes::Aes128;
use aes_gcm::aes::cipher::BlockCipherEncrypt;
use aes_gcm::{AeadInOut, Aes128Gcm, KeyInit};
use hkdf::Hkdf;
use sha2::Sha256;

use super::version::Suite;
use crate::Direction;

/// The keys with which one end protects its Initial packets.
pub(super) struct Keys {
    pub(super) payload: Aes128Gcm,
    iv: [u8; 12],
    header: Aes128,
}

impl Keys {
    /// `origin` is the connection id that the client's first packet went to.
    pub(super) fn derive(suite: &Suite, origin: &[u8], direction: Direction) -> Option<Self> {
        let sender = match direction {
            Direction::ToServer => b"client",
            Direction::ToClient => b"server",
        };
        let secret: [u8; 32] = expand(&Hkdf::new(Some(suite.salt), origin), sender, b" in")?;
        let secret = Hkdf::from_prk(&secret).ok()?;
        Some(Self {
            payload: Aes128Gcm::new(&expand::<16>(&secret, suite.label, b" key")?.into()),
            iv: expand(&secret, suite.label, b" iv")?,
            header: Aes128::new(&expand::<16>(&secret, suite.label, b" hp")?.into()),
        })
    }

    /// Decrypts `packet` in place, and gives where its frames lie if these are its keys.
    ///
    /// The bytes of the packet number that were sent are taken for all of it, as a handshake is short.
    pub(super) fn open(&self, packet: &mut [u8], number_at: usize) -> Option<Range<usize>> {
        let mask = self.mask(packet, number_at)?;
        packet[0] ^= mask[0] & 0x0f;
        let number_length = usize::from(packet[0] & 3) + 1;
        let (header, rest) = packet.split_at_mut(number_at + number_length);
        let number = &mut header[number_at..];
        number
            .iter_mut()
            .zip(&mask[1..])
            .for_each(|(byte, mask)| *byte ^= mask);
        let nonce = self.nonce(number).into();
        let (frames, tag) = rest.split_last_chunk_mut::<16>()?;
        let opened = self.payload.decrypt_inout_detached(
            &nonce,
            header,
            (&mut *frames).into(),
            &(*tag).into(),
        );
        opened
            .ok()
            .map(|()| header.len()..header.len() + frames.len())
    }

    /// What hides the packet number and its length. It comes from a sample of the ciphertext.
    pub(super) fn mask(&self, packet: &[u8], number_at: usize) -> Option<[u8; 16]> {
        let mut block = (*packet.get(number_at + 4..)?.first_chunk::<16>()?).into();
        self.header.encrypt_block(&mut block);
        Some(block.into())
    }

    pub(super) fn nonce(&self, number: &[u8]) -> [u8; 12] {
        let mut nonce = self.iv;
        let pairs = nonce.iter_mut().rev().zip(number.iter().rev());
        pairs.for_each(|(byte, digit)| *byte ^= digit);
        nonce
    }
}

/// TLS's HKDF-Expand-Label, for a label in two parts and with no context.
fn expand<const N: usize>(secret: &Hkdf<Sha256>, start: &[u8], end: &[u8]) -> Option<[u8; N]> {
    const PREFIX: &[u8] = b"tls13 ";
    let lengths = [0, N as u8, (PREFIX.len() + start.len() + end.len()) as u8];
    let mut key = [0; N];
    secret
        .expand_multi_info(&[&lengths, PREFIX, start, end, &[0]], &mut key)
        .ok()?;
    Some(key)
}
