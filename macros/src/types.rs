//! What can be told from the way a type or a name is written.

use heck::ToShoutySnakeCase;
use syn::ext::IdentExt;
use syn::{GenericArgument, Ident, PathArguments, Type};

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
