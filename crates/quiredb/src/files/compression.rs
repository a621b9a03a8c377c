//! Compressed files. Reading knows them by their first bytes, and writing by their extension.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use flate2::bufread::GzDecoder;

use super::window::Stream;
use crate::common::error::Result;

const GZIP_MAGIC: &[u8] = b"\x1F\x8B";
const ZSTD_MAGIC: &[u8] = b"\x28\xB5\x2F\xFD";
const BUFFER_BYTES: usize = 64 << 10;
/// `zstd --long=31` makes the largest window that there is, of 2 GB. Memory is taken only for the
/// window that a file asks for.
const LARGEST_ZSTD_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    /// What the last extension of a name such as `people.csv.gz` says.
    pub fn of_path(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        if extension.eq_ignore_ascii_case("gz") {
            Some(Self::Gzip)
        } else if extension.eq_ignore_ascii_case("zst") {
            Some(Self::Zstd)
        } else {
            None
        }
    }

    /// Compresses into `file` all that `write` writes.
    pub fn compress<T>(
        self,
        file: &mut File,
        write: impl FnOnce(&mut dyn Write) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::Gzip => {
                let mut gzip = flate2::write::GzEncoder::new(file, flate2::Compression::default());
                let written = write(&mut gzip)?;
                gzip.finish()?;
                Ok(written)
            }
            Self::Zstd => {
                let default_level = 0;
                let mut zstd = zstd::Encoder::new(file, default_level)?;
                zstd.include_checksum(true)?;
                let written = write(&mut zstd)?;
                zstd.finish()?;
                Ok(written)
            }
        }
    }
}

#[cfg(any(feature = "arrow", feature = "excel"))]
pub(super) fn is_compressed(file: &File) -> bool {
    let mut head = [0; 4];
    let is_long_enough = std::os::unix::fs::FileExt::read_exact_at(file, &mut head, 0).is_ok();
    is_long_enough && (head.starts_with(GZIP_MAGIC) || head == ZSTD_MAGIC)
}

/// The contents of `raw`, whether it is compressed or not.
pub(super) fn decompressed(mut raw: Stream) -> io::Result<Stream> {
    // A pipe cannot be rewound, so the first bytes are put back in front of the rest.
    let mut head = Vec::new();
    raw.by_ref().take(4).read_to_end(&mut head)?;
    let mut whole = BufReader::with_capacity(BUFFER_BYTES, io::Cursor::new(head).chain(raw));

    Ok(match whole.fill_buf()? {
        head if head.starts_with(GZIP_MAGIC) => Box::new(GzipMembers(Some(GzDecoder::new(whole)))),
        // Parallel compressors start with a frame that is to be skipped.
        ZSTD_MAGIC | [0x50..=0x5F, 0x2A, 0x4D, 0x18] => {
            let mut zstd = zstd::Decoder::with_buffer(whole)?;
            zstd.window_log_max(LARGEST_ZSTD_WINDOW_LOG)?;
            Box::new(zstd)
        }
        _ => Box::new(whole),
    })
}

/// The members of a gzip file, end to end. Tapes and block devices pad a member with zeros.
///
/// It holds the decoder of the current member, or None after the last.
struct GzipMembers<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for GzipMembers<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }

            let has_more = skip_zeros(member.get_mut())?;
            if let Some(ended) = self.0.take()
                && has_more
            {
                self.0 = Some(GzDecoder::new(ended.into_inner()));
            }
        }
        Ok(0)
    }
}

/// Returns whether anything follows them.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = input.fill_buf()?;
        let zeros = bytes.iter().take_while(|byte| **byte == 0).count();
        if zeros == 0 {
            return Ok(!bytes.is_empty());
        }
        input.consume(zeros);
    }
}
