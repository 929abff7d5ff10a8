//! Reads `#[form(…)]` and `#[validate(…)]`.

use syn::meta::ParseNestedMeta;
use syn::{Attribute, Expr, ExprLit, Ident, Lit, LitBool, LitStr, Result, Token, Type};

use super::files::FileRule;

#[derive(Default)]
pub(super) struct FormOptions {
    pub(super) serde: bool,
    pub(super) checks: Vec<Expr>,
    pub(super) schemas: Vec<Rule>,
    pub(super) nests_all: bool,
    pub(super) wrapper: Option<LitStr>,
    pub(super) bare_paths: Option<Ident>,
    /// The record that its fields are saved to.
    pub(super) record: Option<Type>,
}

#[derive(Default)]
pub(super) struct FieldOptions {
    pub(super) serde: bool,
    /// Whether its children's rules are asked for or turned off, if it says either.
    pub(super) nested: Option<bool>,
    pub(super) query: bool,
    pub(super) unsaved: bool,
    pub(super) file_rules: Vec<FileRule>,
    pub(super) normalizers: Vec<Normalizer>,
    pub(super) rules: Vec<Rule>,
}

pub(super) enum Normalizer {
    Text(Ident),
    BlankToNone(Ident),
    Custom(Expr),
}

pub(super) struct Rule {
    pub(super) name: Ident,
    arguments: Vec<(Ident, Expr)>,
}

/// Each rule with its arguments, and whether it needs at least one of them.
const RULES: &[(&str, &[&str], bool)] = &[
    ("contains", &["pattern"], true),
    ("credit_card", &[], false),
    ("custom", &["function"], true),
    ("does_not_contain", &["pattern"], true),
    ("email", &[], false),
    ("ip", &["v4", "v6"], false),
    ("length", &["min", "max", "equal"], true),
    ("must_match", &["other"], true),
    ("non_control_character", &[], false),
    ("range", &["min", "max", "exclusive_min", "exclusive_max"], true),
    ("regex", &["path"], true),
    ("required", &[], false),
    ("url", &[], false),
];

fn each(
    attrs: &[Attribute],
    name: &str,
    mut read: impl FnMut(&Ident, &ParseNestedMeta<'_>) -> Result<()>,
) -> Result<()> {
    let mut named = attrs.iter().filter(|attr| attr.path().is_ident(name));
    named
        .try_for_each(|attr| attr.parse_nested_meta(|meta| read(meta.path.require_ident()?, &meta)))
}

/// An option that is written as `name`, `name = true` or `name = false`.
fn switch(meta: &ParseNestedMeta<'_>) -> Result<bool> {
    if !meta.input.peek(Token![=]) {
        return Ok(true);
    }
    match meta.value()?.parse()? {
        Lit::Bool(value) => Ok(value.value),
        Lit::Str(text) => Ok(text.parse::<LitBool>()?.value),
        other => Err(syn::Error::new_spanned(other, "expected `true` or `false`")),
    }
}

/// validator lets code be written as a string, as in `function = "check"`.
fn unquoted(expr: &Expr) -> Result<Expr> {
    match expr {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => text.parse(),
        other => Ok(other.clone()),
    }
}

impl FormOptions {
    pub(super) fn parse(attrs: &[Attribute]) -> Result<Self> {
        let mut options = Self::default();
        each(attrs, "form", |name, meta| {
            match &*name.to_string() {
                "serde" => options.serde = true,
                "wrapped" => options.wrapper = Some(meta.value()?.parse()?),
                "record" => options.record = Some(meta.value()?.parse()?),
                "bare_paths" => options.bare_paths = Some(name.clone()),
                "check" => options.checks.push(unquoted(&meta.value()?.parse()?)?),
                _ => {
                    return Err(meta.error(
                        "unknown option for a form; expected `check = function`, `record = Type`, `wrapped = \"name\"`, `bare_paths` or `serde`",
                    ));
                }
            }
            Ok(())
        })?;
        each(attrs, "validate", |name, meta| {
            match &*name.to_string() {
                "schema" => {
                    let rule =
                        Rule::parse(name, meta, &["function", "skip_on_field_errors"], false)?;
                    rule.code("function")?
                        .ok_or_else(|| meta.error("`schema` needs `function = …`"))?;
                    options.schemas.push(rule);
                }
                "nest_all_fields" => options.nests_all = switch(meta)?,
                // These two are for validator's own derive.
                "crate" => drop(meta.value()?.parse::<Expr>()?),
                "mutable" => drop(switch(meta)?),
                "context" => return Err(meta.error(NO_CONTEXT)),
                _ => {
                    return Err(meta
                        .error("unknown rule for a whole form; expected `schema(function = …)`"));
                }
            }
            Ok(())
        })?;
        match (&options.bare_paths, &options.wrapper) {
            (Some(bare), None) => Err(syn::Error::new(
                bare.span(),
                "`bare_paths` leaves out a wrapper; add `wrapped = \"name\"`",
            )),
            _ => Ok(options),
        }
    }
}

const NO_CONTEXT: &str =
    "a form's rules take no context; make this check in the interaction's `execute`";

impl FieldOptions {
    pub(super) fn parse(attrs: &[Attribute]) -> Result<Self> {
        let mut options = Self::default();
        each(attrs, "form", |name, meta| {
            match &*name.to_string() {
                "serde" => options.serde = true,
                "query" => options.query = true,
                "unsaved" => options.unsaved = true,
                "max_bytes" | "content_type" => {
                    options.file_rules.push(FileRule::parse(name, meta)?)
                }
                "trim" | "lowercase" | "squish" => {
                    options.normalizers.push(Normalizer::Text(name.clone()))
                }
                "blank_to_none" => options.normalizers.push(Normalizer::BlankToNone(name.clone())),
                "normalize" => {
                    options.normalizers.push(Normalizer::Custom(unquoted(&meta.value()?.parse()?)?))
                }
                _ => {
                    return Err(meta.error(
                        "unknown option for a field; expected `trim`, `lowercase`, `squish`, `blank_to_none`, `normalize = function`, `max_bytes = n`, `content_type = […]`, `query`, `unsaved` or `serde`",
                    ));
                }
            }
            Ok(())
        })?;
        let mut is_skipped = false;
        each(attrs, "validate", |name, meta| {
            if name == "nested" {
                return switch(meta).map(|nested| options.nested = Some(nested));
            }
            if name == "skip" {
                return switch(meta).map(|skip| is_skipped = skip);
            }
            let Some((_, arguments, needs_one)) = RULES.iter().find(|(known, ..)| name == known)
            else {
                let known: Vec<_> = RULES.iter().map(|(name, ..)| *name).collect();
                return Err(
                    meta.error(format!("unknown rule; expected one of: {}", known.join(", ")))
                );
            };
            options.rules.push(Rule::parse(name, meta, arguments, *needs_one)?);
            Ok(())
        })?;
        if is_skipped {
            (options.rules, options.nested) = (Vec::new(), Some(false));
        }
        Ok(options)
    }

    pub(super) fn has_rule(&self, name: &str) -> bool {
        self.rules.iter().any(|rule| rule.name == name)
    }
}

/// Takes the parentheses of `email()` out of the input, as syn refuses to read an empty list.
fn has_arguments(meta: &ParseNestedMeta<'_>) -> Result<bool> {
    if !meta.input.peek(syn::token::Paren) {
        return Ok(false);
    }
    let is_empty = meta.input.fork().parse::<proc_macro2::Group>()?.stream().is_empty();
    if is_empty {
        meta.input.parse::<proc_macro2::Group>()?;
    }
    Ok(!is_empty)
}

impl Rule {
    fn parse(
        name: &Ident,
        meta: &ParseNestedMeta<'_>,
        known: &[&str],
        needs_one: bool,
    ) -> Result<Self> {
        let mut arguments = Vec::new();
        if has_arguments(meta)? {
            meta.parse_nested_meta(|argument| {
                let key = argument.path.require_ident()?;
                if key == "use_context" {
                    return if switch(&argument)? {
                        Err(syn::Error::new(key.span(), NO_CONTEXT))
                    } else {
                        Ok(())
                    };
                }
                let allowed = [known, &["code", "message"]].concat();
                if !allowed.iter().any(|known| key == known) {
                    return Err(argument.error(format!("`{name}` takes: {}", allowed.join(", "))));
                }
                let valued = argument.input.peek(Token![=]);
                arguments.push((
                    key.clone(),
                    if valued { argument.value()?.parse()? } else { syn::parse_quote!(true) },
                ));
                Ok(())
            })?;
        }
        let rule = Self { name: name.clone(), arguments };
        if needs_one && known.iter().all(|key| rule.value(key).is_none()) {
            return Err(syn::Error::new(
                name.span(),
                format!("`{name}` needs `{} = …`", known.join(" = …` or `")),
            ));
        }
        if let (Some(equal), Some(_)) =
            (rule.value("equal"), rule.value("min").or(rule.value("max")))
        {
            return Err(syn::Error::new_spanned(
                equal,
                "`equal` leaves no room for `min` or `max`; remove one of them",
            ));
        }
        Ok(rule)
    }

    /// An argument as it was written.
    pub(super) fn value(&self, key: &str) -> Option<&Expr> {
        self.arguments.iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    /// An argument that is code, even if it was written as a string.
    pub(super) fn code(&self, key: &str) -> Result<Option<Expr>> {
        self.value(key).map(unquoted).transpose()
    }
}
