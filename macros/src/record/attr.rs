//! Reads `#[record(…)]`.

use syn::ext::IdentExt;
use syn::{DeriveInput, Error, Field, Ident, LitStr, Result};

use super::entity::Entity;
use crate::types;

/// The marks that at most one field of a record can have.
pub(super) const ROLES: [&str; 4] = ["created_at", "updated_at", "lock_version", "deleted_at"];

#[derive(Default)]
pub(super) struct Table {
    pub(super) name: String,
    pub(super) columns: Vec<Column>,
    /// The places of the key's fields.
    pub(super) key: Vec<usize>,
    /// The place of the field with each of [`ROLES`].
    pub(super) roles: [Option<usize>; 4],
    /// The name of the insert type, if one is asked for.
    pub(super) insert: Option<Ident>,
    /// The fields that are no columns of the record.
    pub(super) skipped: Vec<Field>,
}

pub(super) struct Column {
    pub(super) field: Field,
    pub(super) ident: Ident,
    pub(super) name: String,
    pub(super) secret: bool,
    pub(super) derived: bool,
    /// Whether the database gives a new row its value.
    pub(super) has_default: bool,
    /// Whether it does so if this is the whole key, and an integer.
    may_increment: bool,
}

impl Table {
    /// Reads on past a mistake, so that the rest of the record can still be written.
    pub(super) fn parse(input: &DeriveInput) -> Result<(Self, Option<Error>)> {
        if !input.generics.params.is_empty() {
            return Err(Error::new_spanned(&input.generics, "a record cannot be generic"));
        }
        let entity = Entity::of(input);
        let name = entity.as_ref().and_then(Entity::table).unwrap_or_default();
        let mut table = Self { name, ..Self::default() };
        let mut mistake = table.read_name(input).err();
        for field in super::named_fields(input)? {
            let error = table.read_field(field, entity.as_ref()).err();
            mistake = mistake.or(error);
        }
        let id = table.columns.iter().position(|column| column.ident == "id");
        if table.key.is_empty() {
            table.key.extend(id);
            let id = id.and_then(|id| table.columns.get_mut(id));
            id.into_iter().for_each(|id| id.may_increment = true);
        }
        if let [key] = table.key[..]
            && let Some(key) = table.columns.get_mut(key)
        {
            let is_an_integer =
                ["i16", "i32", "i64", "u32"].contains(&&*types::name(&key.field.ty));
            key.has_default |= key.may_increment && is_an_integer;
        }
        if table.key.is_empty() {
            mistake.get_or_insert(Error::new_spanned(
                &input.ident,
                "a record needs a field called `id`, or one marked `#[record(key)]`",
            ));
        }
        if let Some(key) =
            table.key.iter().filter_map(|&key| table.columns.get(key)).find(|key| key.secret)
        {
            let why = "a key cannot be secret, as it names the row in audit entries and jobs";
            mistake.get_or_insert(Error::new_spanned(&key.ident, why));
        }
        Ok((table, mistake))
    }

    fn read_name(&mut self, input: &DeriveInput) -> Result<()> {
        for attr in input.attrs.iter().filter(|attr| attr.path().is_ident("record")) {
            attr.parse_nested_meta(|meta| {
                match &*meta.path.require_ident()?.to_string() {
                    "table" => self.name = meta.value()?.parse::<LitStr>()?.value(),
                    "insert" if meta.input.peek(syn::Token![=]) => {
                        self.insert = Some(meta.value()?.parse()?)
                    }
                    "insert" => {
                        self.insert = Some(quote::format_ident!(
                            "New{}",
                            input.ident,
                            span = input.ident.span()
                        ))
                    }
                    _ => {
                        return Err(meta.error(
                            "unknown option for a record; expected `table = \"…\"` or `insert`",
                        ));
                    }
                }
                Ok(())
            })?;
        }
        if self.name.is_empty() {
            return Err(Error::new_spanned(
                &input.ident,
                "name this record's table with `#[record(table = \"…\")]`",
            ));
        }
        Ok(())
    }

    fn read_field(&mut self, field: &Field, entity: Option<&Entity>) -> Result<()> {
        let Some(ident) = field.ident.clone() else { return Ok(()) };
        let mut column = Column {
            field: field.clone(),
            name: ident.unraw().to_string(),
            ident,
            secret: false,
            derived: false,
            has_default: false,
            may_increment: false,
        };
        let (place, mut is_key, mut is_skipped) = (self.columns.len(), false, false);
        if let Some(said) = entity.map(|entity| entity.field(field, &column.ident)) {
            (column.name, column.may_increment) = (said.column, said.may_increment);
            (is_key, is_skipped) = (said.is_key, said.is_ignored);
        }
        let read = field.attrs.iter().filter(|attr| attr.path().is_ident("record")).try_for_each(|attr| {
            attr.parse_nested_meta(|meta| {
                let option = meta.path.require_ident()?.to_string();
                match (&*option, ROLES.iter().position(|role| *role == option)) {
                    ("column", _) => column.name = meta.value()?.parse::<LitStr>()?.value(),
                    ("secret", _) => column.secret = true,
                    ("derived", _) => column.derived = true,
                    ("default", _) => column.has_default = true,
                    ("key", _) => {
                        check_type(&option, field)?;
                        is_key = true;
                    }
                    ("skip", _) => is_skipped = true,
                    (_, Some(role)) if self.roles[role].is_some() => return Err(meta.error(format!("another field is `{option}` already"))),
                    (_, Some(role)) => {
                        check_type(&option, field)?;
                        self.roles[role] = Some(place);
                    }
                    _ => return Err(meta.error(format!("unknown option for a field; expected one of: column, secret, derived, default, key, skip, {}", ROLES.join(", ")))),
                }
                Ok(())
            })
        });
        let is_needed =
            is_key || column.secret || column.derived || self.roles.contains(&Some(place));
        if is_skipped && !is_needed {
            self.skipped.push(field.clone());
            return read;
        }
        self.key.extend(is_key.then_some(place));
        self.columns.push(column);
        match is_skipped {
            true => read.and(Err(Error::new_spanned(
                &field.ident,
                "a skipped field is no column, so it cannot be a key or have another mark",
            ))),
            false => read,
        }
    }
}

fn check_type(role: &str, field: &Field) -> Result<()> {
    let wanted = match (role, &*types::name(&field.ty)) {
        ("key", "Option") => "a key cannot be optional",
        ("lock_version", other) if !["i32", "i64"].contains(&other) => {
            "`lock_version` must be an `i32` or an `i64`"
        }
        _ => return Ok(()),
    };
    Err(Error::new_spanned(&field.ty, wanted))
}
