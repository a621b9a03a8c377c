//! Text in any encoding, read as UTF-8.
//!
//! The encoding comes from a byte-order mark, from the caller, or from the zero bytes that give
//! UTF-16 and UTF-32 away. Otherwise nothing is decided while the text is ASCII, and the encoding
//! is guessed where the first other byte appears.
//!
//! Bytes that mean nothing in the encoding come through as invalid UTF-8, so that whoever parses
//! the text can say on which line they are.

use std::io::{self, Read};
use std::mem;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    Decoder, DecoderResult, Encoding, ISO_8859_4, ISO_8859_13, UTF_8, UTF_16BE, UTF_16LE,
    WINDOWS_1252, WINDOWS_1257,
};

/// How much text, from the first byte that is not ASCII, a guess is based on.
const EVIDENCE_BYTES: usize = 1 << 20;
const BLOCK_BYTES: usize = 64 << 10;
/// The size of a character in UTF-32, which is also that of the longest byte-order mark.
const UTF32_BYTES: usize = 4;
/// A byte that never occurs in UTF-8.
const INVALID: u8 = 0xFF;

#[derive(Clone, Copy)]
enum ByteOrder {
    BigEndian,
    LittleEndian,
}

impl ByteOrder {
    /// A mark or an ASCII character starts with a zero only if the high bytes come first.
    fn of_first_byte(byte: u8) -> Self {
        if byte == 0 {
            Self::BigEndian
        } else {
            Self::LittleEndian
        }
    }
}

enum State {
    /// Nothing has been read. This is the encoding that the caller gave, if any.
    Unread(Option<&'static Encoding>),
    /// Only ASCII has come so far, which most encodings agree on.
    Ascii,
    Utf8,
    /// UTF-16 or a code page, which `encoding_rs` decodes.
    Legacy(Decoder),
    Utf32(ByteOrder),
}

impl State {
    fn decoding(encoding: &'static Encoding) -> Self {
        if encoding == UTF_8 {
            Self::Utf8
        } else {
            Self::Legacy(encoding.new_decoder_without_bom_handling())
        }
    }

    /// Whether `bytes` can be handed on as they are.
    fn passes_through(&self, bytes: &[u8]) -> bool {
        match self {
            Self::Utf8 => true,
            Self::Ascii => bytes.is_ascii(),
            Self::Unread(_) | Self::Legacy(_) | Self::Utf32(_) => false,
        }
    }
}

type OnGuess = Box<dyn Fn(&str) + Send + Sync>;

/// A reader that gives the text of another in UTF-8.
pub(crate) struct Decoded<R> {
    inner: R,
    state: State,
    /// None if the encoding may not be guessed.
    on_guess: Option<OnGuess>,
    /// Read, but not yet decoded.
    raw: Vec<u8>,
    /// Decoded, but not yet handed out.
    ready: io::Cursor<Vec<u8>>,
    has_ended: bool,
}

impl<R: Read> Decoded<R> {
    /// A byte-order mark overrules `encoding`. With neither, the text is UTF-8, unless its first
    /// bytes show it to be UTF-16 or UTF-32.
    pub fn new(inner: R, encoding: Option<&'static Encoding>) -> Self {
        Self {
            inner,
            state: State::Unread(encoding),
            on_guess: None,
            raw: Vec::new(),
            ready: io::Cursor::default(),
            has_ended: false,
        }
    }

    /// Lets text that turns out not to be UTF-8 be read in its likeliest code page, whose name
    /// `on_guess` is told.
    pub fn guessing(self, on_guess: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self {
            on_guess: Some(Box::new(on_guess)),
            ..self
        }
    }

    /// Reads until `raw` holds `size_bytes`, or the input ends.
    fn read_ahead(&mut self, size_bytes: usize) -> io::Result<()> {
        let wanted = size_bytes.saturating_sub(self.raw.len());
        let mut limited = self.inner.by_ref().take(wanted as u64);
        let count = limited.read_to_end(&mut self.raw)?;
        self.has_ended = count < wanted;
        Ok(())
    }

    /// Chooses the first state by the first bytes, and drops a byte-order mark.
    fn start(&mut self, given: Option<&'static Encoding>) -> io::Result<State> {
        self.read_ahead(UTF32_BYTES)?;

        // This comes first, because the little-endian mark of UTF-32 starts with that of UTF-16.
        if let [0xFF, 0xFE, 0, 0] | [0, 0, 0xFE, 0xFF] = self.raw[..] {
            let order = ByteOrder::of_first_byte(self.raw[0]);
            self.raw.clear();
            return Ok(State::Utf32(order));
        }
        if let Some((marked, mark_bytes)) = Encoding::for_bom(&self.raw) {
            self.raw.drain(..mark_bytes);
            return Ok(State::decoding(marked));
        }
        if let Some(given) = given {
            return Ok(State::decoding(given));
        }

        // Data files start with an ASCII character, which the wide encodings pad with zeros.
        Ok(match self.raw[..] {
            [1..=0xFF, 0, 0, 0] => State::Utf32(ByteOrder::LittleEndian),
            [0, 0, 0, 1..=0xFF] => State::Utf32(ByteOrder::BigEndian),
            [1..=0xFF, 0, ..] => State::decoding(UTF_16LE),
            [0, 1..=0xFF, ..] => State::decoding(UTF_16BE),
            _ if self.on_guess.is_some() => State::Ascii,
            _ => State::Utf8,
        })
    }

    /// Chooses the state for the rest of the text, where ASCII ends.
    fn guess(&mut self) -> io::Result<State> {
        // A live pipe is not kept waiting for evidence that is not needed.
        if str::from_utf8(&self.raw).is_ok() {
            return Ok(State::Utf8);
        }

        self.read_ahead(EVIDENCE_BYTES)?;
        if is_mostly_utf8(&self.raw) {
            return Ok(State::Utf8);
        }

        let encoding = likeliest_code_page(&self.raw, self.has_ended);
        if let Some(on_guess) = &self.on_guess {
            on_guess(encoding.name());
        }
        Ok(State::Legacy(encoding.new_decoder_without_bom_handling()))
    }

    /// Decodes some of `raw` into `ready`, or moves to another state.
    fn decode(&mut self) -> io::Result<()> {
        let text = match &mut self.state {
            State::Ascii if !self.raw.is_ascii() => {
                self.state = self.guess()?;
                Vec::new()
            }
            State::Unread(_) | State::Ascii | State::Utf8 => mem::take(&mut self.raw),
            State::Legacy(decoder) => {
                let raw = mem::take(&mut self.raw);
                decode_legacy(decoder, &raw, self.has_ended)
            }
            State::Utf32(order) => {
                // Part of a character waits for its rest, unless no more will come.
                let mut usable_bytes = self.raw.len();
                if !self.has_ended {
                    usable_bytes -= usable_bytes % UTF32_BYTES;
                }
                let text = decode_utf32(&self.raw[..usable_bytes], *order);
                self.raw.drain(..usable_bytes);
                text
            }
        };
        self.ready = io::Cursor::new(text);
        Ok(())
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let State::Unread(given) = self.state {
            self.state = self.start(given)?;
        }

        loop {
            let count = self.ready.read(buffer)?;
            let is_exhausted = self.has_ended && self.raw.is_empty();
            if count > 0 || buffer.is_empty() || is_exhausted {
                return Ok(count);
            }

            if self.raw.len() < UTF32_BYTES && !self.has_ended {
                // Most text needs no decoding, so it is read straight into the caller's buffer.
                let count = self.inner.read(buffer)?;
                if self.raw.is_empty() && self.state.passes_through(&buffer[..count]) {
                    return Ok(count);
                }
                self.raw.extend_from_slice(&buffer[..count]);
                self.has_ended = count == 0;
            }
            self.decode()?;
        }
    }
}

/// UTF-8 with a few bad bytes is still UTF-8. The lines that have them are then errors.
fn is_mostly_utf8(raw: &[u8]) -> bool {
    let mut valid_characters = 0;
    let mut invalid_sequences = 0;
    for chunk in raw.utf8_chunks() {
        valid_characters += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
        if !chunk.invalid().is_empty() {
            invalid_sequences += 1;
        }
    }
    valid_characters >= invalid_sequences
}

fn likeliest_code_page(raw: &[u8], is_whole_text: bool) -> &'static Encoding {
    // Signs such as `£` that stand outside any word say nothing of the language.
    let is_letter = |byte: &u8| !byte.is_ascii() || byte.is_ascii_alphabetic();
    let is_in_word = |pair: &[u8]| !pair.is_ascii() && pair.iter().all(is_letter);
    if !raw.windows(2).any(is_in_word) {
        return WINDOWS_1252;
    }

    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(raw, is_whole_text);
    let guess = detector.guess(None, Utf8Detection::Deny);

    // One or two Western letters pass for Baltic ones, but real Baltic text has more kinds.
    let is_baltic = [WINDOWS_1257, ISO_8859_4, ISO_8859_13].contains(&guess);
    let kinds_of_letter = (0x80..=0xFF).filter(|byte| raw.contains(byte)).count();
    if is_baltic && kinds_of_letter <= 3 {
        return WINDOWS_1252;
    }
    guess
}

fn decode_legacy(decoder: &mut Decoder, mut raw: &[u8], is_last: bool) -> Vec<u8> {
    let mut text = Vec::new();
    let mut block = vec![0; BLOCK_BYTES];
    loop {
        let (outcome, read, written) =
            decoder.decode_to_utf8_without_replacement(raw, &mut block, is_last);
        text.extend_from_slice(&block[..written]);
        raw = &raw[read..];
        match outcome {
            DecoderResult::InputEmpty => return text,
            DecoderResult::Malformed(..) => text.push(INVALID),
            DecoderResult::OutputFull => {}
        }
    }
}

fn decode_utf32(raw: &[u8], order: ByteOrder) -> Vec<u8> {
    let mut text = Vec::new();
    for unit in raw.chunks(UTF32_BYTES) {
        let number = unit.try_into().ok().map(|bytes| match order {
            ByteOrder::BigEndian => u32::from_be_bytes(bytes),
            ByteOrder::LittleEndian => u32::from_le_bytes(bytes),
        });
        match number.and_then(char::from_u32) {
            Some(character) => {
                text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
            }
            None => text.push(INVALID),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, OnceLock};

    use super::*;

    const TEXT: &str = "a,ø,😀\n";

    /// Gives one byte at a time, as a slow pipe may.
    struct Trickle<'b>(&'b [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    fn read_all(mut reader: impl Read) -> Vec<u8> {
        let mut text = Vec::new();
        reader.read_to_end(&mut text).unwrap();
        text
    }

    /// The text, and the name of the encoding if it was guessed.
    fn guessed(raw: &[u8]) -> (Vec<u8>, Option<String>) {
        let guess = Arc::new(OnceLock::new());
        let told = guess.clone();
        let on_guess = move |name: &str| told.set(name.to_owned()).unwrap();
        let text = read_all(Decoded::new(raw, None).guessing(on_guess));
        (text, guess.get().cloned())
    }

    #[test]
    fn unicode_is_read_with_or_without_a_mark_and_in_any_pieces() {
        for text in [TEXT.to_owned(), format!("\u{FEFF}{TEXT}")] {
            let utf32 = || text.chars().map(u32::from);
            let encodings: [Vec<u8>; 5] = [
                text.clone().into_bytes(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                utf32().flat_map(u32::to_le_bytes).collect(),
                utf32().flat_map(u32::to_be_bytes).collect(),
            ];
            for raw in encodings {
                assert_eq!(guessed(&raw), (TEXT.into(), None));
                assert_eq!(read_all(Decoded::new(Trickle(&raw), None)), TEXT.as_bytes());
            }
        }
    }

    #[test]
    fn a_mark_overrules_the_given_encoding() {
        let read = |raw: &[u8]| read_all(Decoded::new(raw, Some(WINDOWS_1252)));
        assert_eq!(read(b"caf\xE9"), "café".as_bytes());
        assert_eq!(read("\u{FEFF}café".as_bytes()), "café".as_bytes());
    }

    #[test]
    fn a_code_page_is_guessed_and_told() {
        let western = Some("windows-1252".to_owned());
        assert_eq!(guessed(b"price\n\xA35\n"), ("price\n£5\n".into(), western));

        let russian = "город\nМосква является столицей России\n";
        let (raw, ..) = encoding_rs::WINDOWS_1251.encode(russian);
        assert_eq!(guessed(&raw), (russian.into(), Some("windows-1251".into())));
    }

    #[test]
    fn bad_bytes_stay_invalid() {
        let damaged = ["blåbær ".as_bytes(), b"\xE9 x"].concat();
        assert_eq!(guessed(&damaged), (damaged.clone(), None));

        let half_a_surrogate_pair = b"a\0\x00\xD8b\0";
        assert_eq!(guessed(half_a_surrogate_pair).0, b"a\xFFb");

        let cut_utf32 = b"a\0\0\0b\0";
        assert_eq!(guessed(cut_utf32).0, b"a\xFF");
    }
}
