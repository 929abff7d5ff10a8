//! Reads what a SeaORM entity already says in `#[sea_orm(…)]`.

use heck::{
    ToKebabCase, ToLowerCamelCase, ToShoutyKebabCase, ToShoutySnakeCase, ToSnakeCase, ToTitleCase,
    ToUpperCamelCase,
};
use syn::ext::IdentExt;
use syn::punctuated::Punctuated;
use syn::{Attribute, DeriveInput, Expr, ExprLit, Field, Ident, Lit, Meta, Token};

/// The options in some `#[sea_orm(…)]`. Their mistakes are left to SeaORM's own derive.
struct Options(Vec<Meta>);

impl Options {
    fn of(attrs: &[Attribute]) -> Self {
        let own = attrs.iter().filter(|attr| attr.path().is_ident("sea_orm"));
        let lists = own
            .flat_map(|attr| attr.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated));
        Self(lists.flatten().collect())
    }

    fn get(&self, name: &str) -> Option<&Meta> {
        self.0.iter().rfind(|option| option.path().is_ident(name))
    }

    fn literal(&self, name: &str) -> Option<&Lit> {
        match &self.get(name)?.require_name_value().ok()?.value {
            Expr::Lit(ExprLit { lit, .. }) => Some(lit),
            _ => None,
        }
    }

    fn text(&self, name: &str) -> Option<String> {
        match self.literal(name)? {
            Lit::Str(text) => Some(text.value()),
            _ => None,
        }
    }
}

pub(super) struct Entity(Options);

pub(super) struct EntityField {
    pub(super) column: String,
    pub(super) is_key: bool,
    /// Whether it is a key that the database may make.
    pub(super) may_increment: bool,
    pub(super) is_ignored: bool,
}

impl Entity {
    pub(super) fn of(input: &DeriveInput) -> Option<Self> {
        let options = Options::of(&input.attrs);
        (!options.0.is_empty()).then_some(Self(options))
    }

    /// `#[sea_orm::model]` copies a model's derives to a second struct, which also has its relations.
    pub(super) fn is_the_copy(input: &DeriveInput) -> bool {
        input.ident == "ModelEx" && Self::of(input).is_some()
    }

    pub(super) fn table(&self) -> Option<String> {
        let table = self.0.text("table_name")?;
        Some(self.0.text("schema_name").map_or(table.clone(), |schema| format!("{schema}.{table}")))
    }

    pub(super) fn field(&self, field: &Field, ident: &Ident) -> EntityField {
        let options = Options::of(&field.attrs);
        let is_given =
            matches!(options.literal("auto_increment"), Some(Lit::Bool(on)) if !on.value);
        EntityField {
            column: options.text("column_name").unwrap_or_else(|| self.column(ident, &options)),
            is_key: options.get("primary_key").is_some(),
            may_increment: !is_given,
            is_ignored: options.get("ignore").is_some(),
        }
    }

    /// SeaORM names a column after its variant of `Column`, unless that would lose something of the field's name.
    fn column(&self, ident: &Ident, options: &Options) -> String {
        let name = ident.unraw().to_string();
        let variant = name.to_upper_camel_case();
        match self.0.text("rename_all").as_deref() {
            None if name != variant.to_snake_case() => name.to_snake_case(),
            None => options.text("enum_name").unwrap_or(variant).to_snake_case(),
            Some("camelCase" | "mixed_case") => variant.to_lower_camel_case(),
            Some("PascalCase" | "camel_case") => variant.to_upper_camel_case(),
            Some("kebab-case" | "kebab_case") => variant.to_kebab_case(),
            Some("SCREAMING-KEBAB-CASE") => variant.to_shouty_kebab_case(),
            Some("SCREAMING_SNAKE_CASE" | "shouty_snake_case" | "shouty_snek_case") => {
                variant.to_shouty_snake_case()
            }
            Some("title_case") => variant.to_title_case(),
            Some("lowercase") => variant.to_lowercase(),
            Some("UPPERCASE") => variant.to_uppercase(),
            Some(_) => variant.to_snake_case(),
        }
    }
}
