//! Text in any encoding, read as UTF-8.
//!
//! Bytes that mean nothing in the encoding come through as invalid UTF-8, so that whoever parses the text can say
//! on which line they are.

use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    Decoder, DecoderResult, Encoding, ISO_8859_4, ISO_8859_13, UTF_8, UTF_16BE, UTF_16LE,
    WINDOWS_1252, WINDOWS_1257,
};

/// How much text, from the first byte that is not ASCII, a guess is based on.
const EVIDENCE_BYTES: usize = 1 << 20;
const BLOCK_BYTES: usize = 64 << 10;
const INVALID: u8 = 0xFF;

enum State {
    Unread(Option<&'static Encoding>),
    /// Only ASCII has come so far, which most encodings agree on.
    Ascii,
    Utf8,
    Legacy(Decoder),
    Utf32 {
        is_big_endian: bool,
    },
}

type OnGuess = Box<dyn Fn(&str) + Send + Sync>;

pub(crate) struct Decoded<R> {
    inner: R,
    state: State,
    on_guess: Option<OnGuess>,
    /// Read, but not yet decoded.
    raw: Vec<u8>,
    /// Decoded, but not yet handed out.
    ready: io::Cursor<Vec<u8>>,
    has_ended: bool,
}

impl<R: Read> Decoded<R> {
    /// A byte-order mark overrules `encoding`. With neither, the text is UTF-8, or plainly UTF-16.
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

    /// Lets text that turns out not to be UTF-8 be read in its likeliest code page.
    pub fn guessing(self, on_guess: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self {
            on_guess: Some(Box::new(on_guess)),
            ..self
        }
    }

    fn read_ahead(&mut self, size_bytes: usize) -> io::Result<()> {
        let wanted = size_bytes.saturating_sub(self.raw.len());
        self.has_ended = self
            .inner
            .by_ref()
            .take(wanted as u64)
            .read_to_end(&mut self.raw)?
            < wanted;
        Ok(())
    }

    fn start(&mut self, given: Option<&'static Encoding>) -> io::Result<State> {
        self.read_ahead(4)?;
        let (encoding, mark_bytes) = match self.raw[..] {
            [0xFF, 0xFE, 0, 0] | [0, 0, 0xFE, 0xFF] => {
                return Ok(State::Utf32 {
                    is_big_endian: std::mem::take(&mut self.raw)[0] == 0,
                });
            }
            _ if let Some(marked) = Encoding::for_bom(&self.raw) => marked,
            _ if let Some(given) = given => (given, 0),
            [1..=0xFF, 0, 0, 0] | [0, 0, 0, 1..=0xFF] => {
                return Ok(State::Utf32 {
                    is_big_endian: self.raw[0] == 0,
                });
            }
            [1..=0xFF, 0, ..] => (UTF_16LE, 0),
            [0, 1..=0xFF, ..] => (UTF_16BE, 0),
            _ => {
                return Ok(if self.on_guess.is_some() {
                    State::Ascii
                } else {
                    State::Utf8
                });
            }
        };
        self.raw.drain(..mark_bytes);
        Ok(if encoding == UTF_8 {
            State::Utf8
        } else {
            State::Legacy(encoding.new_decoder_without_bom_handling())
        })
    }

    /// Called where ASCII ends. UTF-8 with a few bad bytes is still UTF-8, and those lines are then errors.
    fn guess(&mut self) -> io::Result<State> {
        // A live pipe is not kept waiting for evidence that is not needed.
        if str::from_utf8(&self.raw).is_ok() {
            return Ok(State::Utf8);
        }
        self.read_ahead(EVIDENCE_BYTES)?;
        let (mut sound, mut broken) = (0, 0);
        for chunk in self.raw.utf8_chunks() {
            sound += chunk
                .valid()
                .chars()
                .filter(|character| !character.is_ascii())
                .count();
            broken += usize::from(!chunk.invalid().is_empty());
        }
        if sound >= broken {
            return Ok(State::Utf8);
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&self.raw, self.has_ended);
        // Signs such as `£` that stand outside any word say nothing of the language.
        let is_in_word = |pair: &[u8]| {
            !pair.is_ascii()
                && pair
                    .iter()
                    .all(|byte| !byte.is_ascii() || byte.is_ascii_alphabetic())
        };
        let kinds_of_letter = (0x80..=0xFF).filter(|byte| self.raw.contains(byte)).count();
        let encoding = match detector.guess(None, Utf8Detection::Deny) {
            _ if !self.raw.windows(2).any(is_in_word) => WINDOWS_1252,
            // One or two Western letters pass for Baltic ones, but real Baltic text has more kinds.
            baltic
                if [WINDOWS_1257, ISO_8859_4, ISO_8859_13].contains(&baltic)
                    && kinds_of_letter <= 3 =>
            {
                WINDOWS_1252
            }
            other => other,
        };
        self.on_guess
            .iter()
            .for_each(|on_guess| on_guess(encoding.name()));
        Ok(State::Legacy(encoding.new_decoder_without_bom_handling()))
    }

    /// Decodes some of `raw` into `ready`, or moves to another state.
    fn decode(&mut self) -> io::Result<()> {
        let mut text = Vec::new();
        match &mut self.state {
            State::Ascii if !self.raw.is_ascii() => self.state = self.guess()?,
            State::Unread(_) | State::Ascii | State::Utf8 => text = std::mem::take(&mut self.raw),
            State::Legacy(decoder) => decode_legacy(
                decoder,
                &std::mem::take(&mut self.raw),
                self.has_ended,
                &mut text,
            ),
            State::Utf32 { is_big_endian } => {
                let whole = if self.has_ended {
                    self.raw.len()
                } else {
                    self.raw.len() / 4 * 4
                };
                self.raw
                    .drain(..whole)
                    .as_slice()
                    .chunks(4)
                    .for_each(|unit| push_utf32(unit, *is_big_endian, &mut text));
            }
        }
        self.ready = io::Cursor::new(text);
        Ok(())
    }
}

fn decode_legacy(decoder: &mut Decoder, mut raw: &[u8], is_last: bool, text: &mut Vec<u8>) {
    let mut block = vec![0; BLOCK_BYTES];
    loop {
        let (outcome, read, written) =
            decoder.decode_to_utf8_without_replacement(raw, &mut block, is_last);
        text.extend_from_slice(&block[..written]);
        raw = &raw[read..];
        match outcome {
            DecoderResult::InputEmpty => return,
            DecoderResult::Malformed(..) => text.push(INVALID),
            DecoderResult::OutputFull => {}
        }
    }
}

fn push_utf32(unit: &[u8], is_big_endian: bool, text: &mut Vec<u8>) {
    let number = unit.try_into().map(if is_big_endian {
        u32::from_be_bytes
    } else {
        u32::from_le_bytes
    });
    match number.ok().and_then(char::from_u32) {
        Some(character) => text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        None => text.push(INVALID),
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let State::Unread(given) = self.state {
            self.state = self.start(given)?;
        }
        loop {
            match self.ready.read(buffer)? {
                0 if buffer.is_empty() || (self.has_ended && self.raw.is_empty()) => return Ok(0),
                0 => {}
                count => return Ok(count),
            }
            if self.raw.len() < 4 && !self.has_ended {
                let count = self.inner.read(buffer)?;
                let is_as_it_should_be = matches!(self.state, State::Utf8)
                    || (matches!(self.state, State::Ascii) && buffer[..count].is_ascii());
                if self.raw.is_empty() && is_as_it_should_be {
                    return Ok(count);
                }
                self.raw.extend_from_slice(&buffer[..count]);
                self.has_ended = count == 0;
            }
            self.decode()?;
        }
    }
}
