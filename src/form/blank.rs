//! Whether a person has touched a group of inputs.

use super::read::{Kind, Node};

/// What a browser sent for a field. A group has the greatest of its fields'.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fill {
    /// Nothing that tells either way.
    Nothing,
    /// A false. Beside an empty input it is a box that was not ticked, and alone it is an answer.
    Unticked,
    /// An input that was left empty.
    Empty,
    /// A value.
    Filled,
}

impl Fill {
    /// Of an input that is no checkbox.
    pub fn of_input(node: Node<'_>) -> Self {
        if node.is_blank() { Self::Empty } else { Self::Filled }
    }

    /// Of a list or an object. `of_member` gives `None` for a name that it does not know.
    pub fn of_group(node: Node<'_>, of_member: impl Fn(Node<'_>) -> Option<Self>) -> Self {
        if !matches!(node.kind(), Kind::Map(_) | Kind::Repeated(_)) {
            return Self::of_input(node);
        }
        let mut fill = Self::Nothing;
        for member in node.children() {
            let unknown = || if member.is_blank() { Self::Nothing } else { Self::Filled };
            fill = fill.max(of_member(member).unwrap_or_else(unknown));
            if fill == Self::Filled {
                break;
            }
        }
        fill
    }

    pub(super) fn is_untouched(self) -> bool {
        matches!(self, Self::Nothing | Self::Empty)
    }
}
