//! Refuses the serde attributes under which errors could not be placed or rules not be run.

use serde_derive_internals::ast::{Container, Data, Field, Style};
use serde_derive_internals::attr::TagType;
use syn::{Error, Result};

const USE_SERDE: &str = "or add `#[form(serde)]` to decode it as one value with its `Deserialize`";

pub(super) fn check(container: &Container<'_>) -> Result<()> {
    let attrs = &container.attrs;
    if let Some(ty) = attrs.type_from().or(attrs.type_try_from()) {
        return Err(Error::new_spanned(
            ty,
            format!("a form is not converted from another type; remove this, {USE_SERDE}"),
        ));
    }
    if let Some(lifetime) = container.generics.lifetimes().next() {
        return Err(Error::new_spanned(
            lifetime,
            "a form owns its fields; use `String` for `&str`",
        ));
    }
    match &container.data {
        Data::Struct(style, fields) => check_fields(container, &container.ident, *style, fields),
        Data::Enum(variants) => variants.iter().try_for_each(|variant| {
            if matches!(attrs.tag(), TagType::None) || variant.attrs.untagged() {
                let name = if variant.attrs.untagged() { &variant.ident } else { &container.ident };
                let text = "an untagged enum cannot tell whose rules apply; add `#[serde(tag = \"kind\")]`";
                return Err(Error::new_spanned(name, format!("{text}, {USE_SERDE}")));
            }
            if let Some(with) = variant.attrs.deserialize_with() {
                return Err(Error::new_spanned(with, "put `deserialize_with` on a field, not on a variant"));
            }
            let mut misplaced = variant.original.attrs.iter();
            if let Some(attr) = misplaced.find(|attr| attr.path().is_ident("validate") || attr.path().is_ident("form")) {
                return Err(Error::new_spanned(attr, "put this on a field of the variant, or on the enum"));
            }
            check_fields(container, &variant.ident, variant.style, &variant.fields)
        }),
    }
}

fn check_fields(
    container: &Container<'_>,
    name: &syn::Ident,
    style: Style,
    fields: &[Field<'_>],
) -> Result<()> {
    if matches!(style, Style::Tuple) {
        return Err(Error::new_spanned(
            name,
            format!("errors need names to point at; name these fields, {USE_SERDE}"),
        ));
    }
    if container.attrs.transparent() && !matches!(style, Style::Newtype) {
        return Err(Error::new_spanned(
            name,
            "a transparent form is written as a newtype, such as `struct Sku(String)`",
        ));
    }
    match fields.iter().find(|field| field.attrs.flatten()) {
        Some(field) if container.attrs.deny_unknown_fields() => Err(Error::new_spanned(
            &field.member,
            "`flatten` cannot be used with `deny_unknown_fields`",
        )),
        _ => Ok(()),
    }
}
