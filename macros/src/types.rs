//! What can be told from the way a type, a name or an attribute is written.

use heck::ToShoutySnakeCase;
use syn::ext::IdentExt;
use syn::punctuated::Punctuated;
use syn::{
    Attribute, Expr, ExprLit, GenericArgument, Generics, Ident, Lit, Path, PathArguments, Token,
    Type, TypeParamBound, TypeReference,
};

/// The last name in a type's path, and its first type argument.
pub(crate) fn split(ty: &Type) -> Option<(String, Option<&Type>)> {
    let path = match ty {
        Type::Path(path) => &path.path,
        Type::Group(group) => return split(&group.elem),
        _ => return None,
    };
    let last = path.segments.last()?;
    let argument = match &last.arguments {
        PathArguments::AngleBracketed(list) => {
            list.args.iter().find_map(|argument| match argument {
                GenericArgument::Type(ty) => Some(ty),
                _ => None,
            })
        }
        _ => None,
    };
    Some((last.ident.to_string(), argument))
}

pub(crate) fn name(ty: &Type) -> String {
    split(ty).map(|(name, _)| name).unwrap_or_default()
}

/// The constant that stands for a field: `r#type` gives `TYPE`.
pub(crate) fn constant(field: &Ident) -> Ident {
    let name = field.unraw().to_string();
    let plain = name.chars().all(|letter| !letter.is_uppercase());
    Ident::new(&if plain { name.to_uppercase() } else { name.to_shouty_snake_case() }, field.span())
}

/// The reference that `ty` is, if it is one, and the type without it.
pub(crate) fn referent(ty: &Type) -> (Option<&TypeReference>, &Type) {
    match ty {
        Type::Group(group) => referent(&group.elem),
        Type::Reference(reference) => (Some(reference), &reference.elem),
        _ => (None, ty),
    }
}

pub(crate) fn derives(attr: &Attribute, name: &str) -> bool {
    let list = attr.parse_args_with(Punctuated::<Path, Token![,]>::parse_terminated);
    let is_it = |path: &Path| path.segments.last().is_some_and(|last| last.ident == name);
    attr.path().is_ident("derive") && list.is_ok_and(|list| list.iter().any(is_it))
}

/// The text of the doc comments among `attrs`.
pub(crate) fn docs(attrs: &[Attribute]) -> String {
    let lines = attrs.iter().filter(|attr| attr.path().is_ident("doc")).filter_map(|attr| {
        match &attr.meta.require_name_value().ok()?.value {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
            _ => None,
        }
    });
    let lines = lines.map(|line| line.strip_prefix(' ').unwrap_or(&line).to_owned());
    Vec::from_iter(lines).join("\n").trim().to_owned()
}

/// `generics`, with `bound` on each of its types.
pub(crate) fn bounded(generics: &Generics, bound: &TypeParamBound) -> Generics {
    let mut generics = generics.clone();
    generics.type_params_mut().for_each(|parameter| parameter.bounds.push(bound.clone()));
    generics
}
