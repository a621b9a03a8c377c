//! Finding all the matches of a pattern without reading the same text again and again.
//!
//! One search takes linear time, but may read far past the match that it finds. On `AAAA…`, the
//! pattern `.*z|A` reads to the end in the hope of a `z`, and then settles for one `A`. Doing so
//! for each match takes quadratic time.
//!
//! The cure is to remember the dead ends, as in Reps's linear-time maximal munch. A search walks a
//! DFA. If it gets to a place in a state from which an earlier search found nothing more, then
//! neither will it.

use foldhash::HashSet;
use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::util::captures::Captures;
use regex_automata::{Input, meta};

/// Dead ends are remembered only at multiples of this offset, to save memory.
const CHECKPOINT_BYTES: usize = 128;
/// The room for the DFA's states. When it is full, they and the dead ends are forgotten.
const DFA_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Checkpoint {
    offset: usize,
    state: LazyStateID,
}

/// Searches one text for one pattern, many times.
pub(super) struct Searcher<'t> {
    text: &'t str,
    /// Finds where a match ends.
    dfa: DFA,
    cache: Cache,
    /// Finds the start and the groups of a match whose end is known.
    regex: meta::Regex,
    dead_ends: HashSet<Checkpoint>,
    /// How often the cache had been cleared when the dead ends were found. Clearing it gives the
    /// states new ids.
    clear_count: usize,
}

impl<'t> Searcher<'t> {
    /// `pattern` has compiled before, and has its flags inline. None if no DFA can run it.
    pub fn new(pattern: &str, text: &'t str) -> Option<Self> {
        let config = DFA::config()
            .cache_capacity(DFA_BYTES)
            .unicode_word_boundary(true);
        let dfa = DFA::builder().configure(config).build(pattern).ok()?;
        let regex = meta::Regex::builder()
            .configure(meta::Config::new().nfa_size_limit(None))
            .build(pattern)
            .ok()?;
        Some(Self {
            text,
            cache: dfa.create_cache(),
            dfa,
            regex,
            dead_ends: HashSet::default(),
            clear_count: 0,
        })
    }

    /// The groups of the first match at or after `from`.
    pub fn search(&mut self, from: usize) -> Captures {
        let end = self.match_end(from).unwrap_or(self.text.len());
        let input = Input::new(self.text).span(from..end);
        let mut groups = self.regex.create_captures();
        self.regex.search_captures(&input, &mut groups);
        groups
    }

    /// Where the first match at or after `from` ends. None if there is none, or if the DFA cannot
    /// tell, as with a `\b` beside a character that is not ASCII.
    fn match_end(&mut self, from: usize) -> Option<usize> {
        let input = Input::new(self.text).span(from..self.text.len());
        let mut state = self.dfa.start_state_forward(&mut self.cache, &input).ok()?;
        let mut end = None;
        let mut passed = Vec::new();

        for offset in from..=self.text.len() {
            state = match self.text.as_bytes().get(offset) {
                Some(&byte) => self.dfa.next_state(&mut self.cache, state, byte).ok()?,
                None => self.dfa.next_eoi_state(&mut self.cache, state).ok()?,
            };
            if self.cache.clear_count() != self.clear_count {
                self.clear_count = self.cache.clear_count();
                self.dead_ends.clear();
                passed.clear();
            }

            if state.is_quit() {
                return None;
            } else if state.is_dead() {
                break;
            } else if state.is_match() {
                // The DFA tells of a match one byte late, so this byte is no part of it.
                end = Some(offset);
                passed.clear();
            } else if offset.is_multiple_of(CHECKPOINT_BYTES) {
                let checkpoint = Checkpoint { offset, state };
                if self.dead_ends.contains(&checkpoint) {
                    break;
                }
                passed.push(checkpoint);
            }
        }

        self.dead_ends.extend(passed);
        // An empty match within a character does not count, and hides where the real one ends.
        end.filter(|end| self.text.is_char_boundary(*end))
    }
}
