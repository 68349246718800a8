//! The records that one side sends under one key (RFC 5246 section 6.2.3.3, RFC 8446 section 5.2).

use super::HEADER;
use super::keys::{Random, Side};
use super::suite::{Aead, NONCE, Suite};

pub struct Epoch {
    suite: Suite,
    cipher: Box<dyn Aead>,
    /// Zero where the record supplies the nonce.
    iv: [u8; NONCE],
    /// Of the next record.
    sequence: u64,
}

impl Epoch {
    fn new(suite: Suite, key: &[u8], fixed_iv: &[u8]) -> Option<Self> {
        let mut iv = [0; NONCE];
        iv[..fixed_iv.len()].copy_from_slice(fixed_iv);
        Some(Self {
            suite,
            cipher: suite.cipher(key)?,
            iv,
            sequence: 0,
        })
    }

    /// RFC 5246 section 6.3.
    pub fn tls_12(
        suite: Suite,
        master: &[u8],
        client: Random,
        server: Random,
        side: Side,
    ) -> Option<Self> {
        let (key, iv) = (suite.key_length, NONCE - suite.explicit_nonce());
        let block = suite.prf(
            master,
            &[&b"key expansion"[..], &server, &client].concat(),
            2 * (key + iv),
        )?;
        // The block has the client's key, the server's key, and then their IVs in that order.
        let place = usize::from(side == Side::Server);
        Self::new(
            suite,
            &block[place * key..][..key],
            &block[2 * key + place * iv..][..iv],
        )
    }

    /// RFC 8446 section 7.3.
    pub fn tls_13(suite: Suite, secret: &[u8]) -> Option<Self> {
        Self::new(
            suite,
            &suite.expand(secret, "key", suite.key_length)?,
            &suite.expand(secret, "iv", NONCE)?,
        )
    }

    /// Puts a record's content in `plain` and returns its type. Up to `missed` records may have gone before it unseen.
    pub fn open(&mut self, record: &[u8], missed: u64, plain: &mut Vec<u8>) -> Option<u8> {
        let (header, body) = record.split_first_chunk::<HEADER>()?;
        let (explicit, sealed) = body.split_at_checked(self.suite.explicit_nonce())?;
        let length = sealed.len().checked_sub(self.suite.tag_length())? as u16;
        let sequence = (self.sequence..=self.sequence + missed).find(|sequence| {
            let sequence = sequence.to_be_bytes();
            let varying = if explicit.is_empty() {
                &sequence
            } else {
                explicit
            };
            let mut nonce = self.iv;
            nonce[NONCE - 8..]
                .iter_mut()
                .zip(varying)
                .for_each(|(byte, mask)| *byte ^= mask);
            sealed.clone_into(plain);
            if self.suite.is_tls_13 {
                return self.cipher.open(nonce, header, plain);
            }
            // TLS 1.2 authenticates the sequence number, and the header with the length of the plain text.
            let mut associated = [0; 13];
            associated[..8].copy_from_slice(&sequence);
            associated[8..11].copy_from_slice(&header[..3]);
            associated[11..].copy_from_slice(&length.to_be_bytes());
            self.cipher.open(nonce, &associated, plain)
        })?;
        self.sequence = sequence + 1;
        if self.suite.is_tls_13 {
            // The true type follows the content, and zeros may follow that.
            std::iter::from_fn(|| plain.pop()).find(|byte| *byte != 0)
        } else {
            Some(header[0])
        }
    }
}
