//! One value, with the words that changed in it marked.

use std::time::Duration;

use serde::Serialize;
use serde_json::Value;
use similar::{ChangeTag, TextDiff};

use super::Extent;

/// In characters. A shorter text is taken in at a glance, and needs no marks.
const WORTH_MARKING: usize = 40;
/// How much is kept on each side of a change.
const CONTEXT: usize = 50;
const LONGEST_BRIEF: usize = 400;

#[derive(Serialize)]
pub(in crate::console) struct Shown {
    /// Whether it is JSON, such as `null` or `""`, and not a text as it stands.
    is_literal: bool,
    pieces: Vec<Piece>,
    pub(super) is_cut: bool,
}

#[derive(Serialize)]
struct Piece {
    text: String,
    role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Role {
    Plain,
    Changed,
    /// Something is left out here.
    Gap,
}

const GAP: Piece = Piece { text: String::new(), role: Role::Gap };

impl Shown {
    pub(in crate::console) fn of(value: &Value, extent: Extent) -> Self {
        let (text, is_literal) = match value {
            Value::String(text) if reads_as_itself(text) => (text.clone(), false),
            Value::Array(_) | Value::Object(_) => (format!("{value:#}"), true),
            _ => (value.to_string(), true),
        };
        Self {
            is_literal,
            pieces: vec![Piece { text: revealed(&text), role: Role::Plain }],
            is_cut: false,
        }
        .fitted(extent)
    }

    pub(in crate::console) fn on_one_line(value: &Value) -> Self {
        let pieces = vec![Piece { text: revealed(&value.to_string()), role: Role::Plain }];
        Self { is_literal: true, pieces, is_cut: false }.fitted(Extent::Brief)
    }

    /// A value before and after a change.
    pub(super) fn pair(old: &Value, new: &Value, extent: Extent) -> [Self; 2] {
        let is_prose = |text: &str| text.chars().nth(WORTH_MARKING).is_some();
        match (old, new) {
            (Value::String(old), Value::String(new)) if is_prose(old) && is_prose(new) => {
                let words = TextDiff::configure()
                    .timeout(Duration::from_millis(20))
                    .diff_words(old.as_str(), new.as_str());
                [ChangeTag::Insert, ChangeTag::Delete].map(|other_side| {
                    let own = words.iter_all_changes().filter(|word| word.tag() != other_side);
                    let pieces = joined(own.map(|word| (word.value(), word.tag())));
                    Self { is_literal: false, pieces, is_cut: false }.fitted(extent)
                })
            }
            _ => [old, new].map(|value| Self::of(value, extent)),
        }
    }

    fn fitted(mut self, extent: Extent) -> Self {
        if extent == Extent::Whole {
            return self;
        }
        let (count, mut room) = (self.pieces.len(), LONGEST_BRIEF);
        let pieces = std::mem::take(&mut self.pieces).into_iter().enumerate();
        for mut piece in
            pieces.flat_map(|(place, piece)| piece.near_changes(place > 0, place + 1 < count))
        {
            let end = piece.text.char_indices().nth(room).map(|(end, _)| end);
            piece.text.truncate(end.unwrap_or(usize::MAX));
            room -= piece.text.chars().count();
            self.pieces.push(piece);
            if end.is_some() {
                self.pieces.push(GAP);
                break;
            }
        }
        self.is_cut = self.pieces.iter().any(|piece| piece.role == Role::Gap);
        self
    }
}

impl Piece {
    /// Leaves out what is far from the changes before and after it.
    fn near_changes(self, follows_one: bool, precedes_one: bool) -> Vec<Self> {
        let signs = Vec::from_iter(self.text.chars());
        if self.role != Role::Plain || !(follows_one || precedes_one) || signs.len() <= 3 * CONTEXT
        {
            return vec![self];
        }
        let plain = |signs: &[char]| Self { text: signs.iter().collect(), role: Role::Plain };
        let start = follows_one.then(|| plain(&signs[..CONTEXT]));
        let end = precedes_one.then(|| plain(&signs[signs.len() - CONTEXT..]));
        [start, Some(GAP), end].into_iter().flatten().collect()
    }
}

/// Any other text is shown in quotes, so that `"1"` is not taken for `1`, and a blank at its end can be seen.
fn reads_as_itself(text: &str) -> bool {
    let is_a_scalar =
        matches!(text, "null" | "true" | "false") || text.parse::<serde_json::Number>().is_ok();
    !text.is_empty() && text.trim_matches(' ') == text && !is_a_scalar
}

/// Spells out the characters that take no room, with which two texts would look the same.
fn revealed(text: &str) -> String {
    let is_unseen = |sign: char| {
        (sign.is_control() && !sign.is_whitespace())
            || matches!(sign, '\u{ad}' | '\u{200b}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
    };
    let mut shown = String::new();
    for sign in text.chars() {
        match is_unseen(sign) {
            true => shown.extend(sign.escape_unicode()),
            false => shown.push(sign),
        }
    }
    shown
}

fn joined<'a>(words: impl Iterator<Item = (&'a str, ChangeTag)>) -> Vec<Piece> {
    let mut pieces = Vec::<Piece>::new();
    for (word, tag) in words {
        let role = if tag == ChangeTag::Equal { Role::Plain } else { Role::Changed };
        match pieces.last_mut().filter(|last| last.role == role) {
            Some(last) => last.text += &revealed(word),
            None => pieces.push(Piece { text: revealed(word), role }),
        }
    }
    pieces
}
