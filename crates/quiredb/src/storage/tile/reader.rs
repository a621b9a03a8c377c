//! Taking the parts of a tile from its bytes. Each gives None if the bytes end too soon.

pub(super) struct Reader<'t>(pub &'t [u8]);

impl<'t> Reader<'t> {
    pub fn bytes(&mut self, count: usize) -> Option<&'t [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn i64(&mut self) -> Option<i64> {
        self.array().map(i64::from_le_bytes)
    }

    /// Bytes that follow their own count, which is a u16.
    pub fn counted_bytes(&mut self) -> Option<&'t [u8]> {
        let count = self.u16()?;
        self.bytes(count.into())
    }
}
