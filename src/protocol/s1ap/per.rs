//! As much of ASN.1's aligned packed encoding (ITU-T X.691) as the E-RAB messages use.

pub struct Reader<'a> {
    bytes: &'a [u8],
    /// In bits.
    position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub fn bits(&mut self, count: usize) -> Option<u32> {
        (0..count).try_fold(0, |value, _| {
            let bit = self.bytes.get(self.position / 8)? >> (7 - self.position % 8) & 1;
            self.position += 1;
            Some(value << 1 | u32::from(bit))
        })
    }

    pub fn flag(&mut self) -> Option<bool> {
        self.bits(1).map(|bit| bit == 1)
    }

    /// From the start of the next octet.
    pub fn octets(&mut self, count: usize) -> Option<&'a [u8]> {
        let start = self.position.div_ceil(8);
        self.position = 8 * (start + count);
        self.bytes.get(start..start + count)
    }

    pub fn number(&mut self, octets: usize) -> Option<u32> {
        Some(
            self.octets(octets)?
                .iter()
                .fold(0, |value, &byte| value << 8 | u32::from(byte)),
        )
    }

    /// A value behind its length (clauses 11.2 and 11.9).
    pub fn open_type(&mut self) -> Option<&'a [u8]> {
        let length = match self.number(1)? {
            short @ ..0x80 => short,
            long @ 0x80..0xc0 => (long & 0x3f) << 8 | self.number(1)?,
            _ => return None,
        };
        self.octets(length as usize)
    }

    pub fn skip_criticality(&mut self) -> Option<()> {
        self.bits(2).map(drop)
    }

    /// Information elements, each with an identifier and a criticality.
    pub fn fields(&mut self, count: u32) -> Option<Vec<(u32, &'a [u8])>> {
        (0..count)
            .map(|_| {
                let id = self.number(2)?;
                self.skip_criticality()?;
                Some((id, self.open_type()?))
            })
            .collect()
    }

    /// Passes over the `iE-Extensions` of a sequence, if it has them.
    pub fn skip_extensions(&mut self, are_present: bool) -> Option<()> {
        if are_present {
            let count = self.number(2)? + 1;
            self.fields(count)?;
        }
        Some(())
    }
}
