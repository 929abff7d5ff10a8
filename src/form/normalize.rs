//! The normalizers that `#[form(…)]` names.

/// Text, or a list of it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not text, so it cannot be trimmed, lowercased or squished"
)]
pub trait Text {
    /// Calls `change` on each text.
    fn each(&mut self, change: fn(&mut String));
}

impl Text for String {
    #[inline]
    fn each(&mut self, change: fn(&mut String)) {
        change(self);
    }
}

impl<T: Text> Text for Vec<T> {
    fn each(&mut self, change: fn(&mut String)) {
        self.iter_mut().for_each(|text| text.each(change));
    }
}

/// Removes white space at both ends.
pub fn trim(text: &mut String) {
    text.truncate(text.trim_end().len());
    text.drain(..text.len() - text.trim_start().len());
}

/// Lowercases by Unicode's rules.
pub fn lowercase(text: &mut String) {
    *text = text.to_lowercase();
}

/// Trims, and turns each run of white space into one space.
pub fn squish(text: &mut String) {
    *text = text.split_whitespace().collect::<Vec<_>>().join(" ");
}

/// A value that can be empty.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be blank",
    note = "a field that is not an `Option` or a `Patch` is required already"
)]
pub trait Blank {
    /// Whether it holds nothing, or only white space.
    fn is_blank(&self) -> bool;
}

impl Blank for String {
    fn is_blank(&self) -> bool {
        self.trim().is_empty()
    }
}

impl<T> Blank for Vec<T> {
    fn is_blank(&self) -> bool {
        self.is_empty()
    }
}

impl<T> Blank for Option<T> {
    fn is_blank(&self) -> bool {
        self.is_none()
    }
}

/// A field that can be cleared.
#[diagnostic::on_unimplemented(
    message = "`blank_to_none` needs an `Option` or a `Patch` of text, not `{Self}`"
)]
pub trait Clear {
    /// Clears it if it is blank.
    fn blank_to_none(&mut self);
}

impl<T: Blank> Clear for Option<T> {
    fn blank_to_none(&mut self) {
        self.take_if(|value| value.is_blank());
    }
}
