//! What can be told from the way a type, a name or an attribute is written.

use heck::{ToShoutySnakeCase, ToUpperCamelCase};
use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::punctuated::Punctuated;
use syn::visit::Visit;
use syn::{
    Attribute, Error, Expr, ExprLit, GenericArgument, Generics, Ident, Lit, Path, PathArguments,
    Result, Token, Type, TypeParamBound, TypeReference,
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

/// The struct that stands for a function: `sign_up` gives `SignUp`.
pub(crate) fn struct_for(function: &Ident) -> Ident {
    let name = function.unraw().to_string().to_upper_camel_case();
    let mut ident = syn::parse_str(&name).unwrap_or(function.clone());
    Ident::set_span(&mut ident, function.span());
    ident
}

/// The reference that `ty` is, if it is one, and the type without it.
pub(crate) fn referent(ty: &Type) -> (Option<&TypeReference>, &Type) {
    match ty {
        Type::Group(group) => referent(&group.elem),
        Type::Reference(reference) => (Some(reference), ungrouped(&reference.elem)),
        _ => (None, ty),
    }
}

/// `macro_rules!` wraps each of its arguments in an invisible group.
fn ungrouped(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => ungrouped(&group.elem),
        _ => ty,
    }
}

/// The type in which a struct keeps the value of a parameter.
pub(crate) fn owned(ty: &Type) -> TokenStream {
    match referent(ty) {
        (Some(_), Type::Slice(slice)) => {
            let element = &slice.elem;
            quote!(::std::vec::Vec<#element>)
        }
        (Some(_), inner) if name(inner) == "str" => quote!(::std::string::String),
        (Some(_), inner) if name(inner) == "Path" => quote!(::std::path::PathBuf),
        (Some(_), inner @ Type::TraitObject(_)) => quote!(::std::sync::Arc<#inner>),
        (_, inner) => quote!(#inner),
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

/// Refuses what a struct without generic parameters cannot hold.
pub(crate) fn check_owned(ty: &Type) -> Result<()> {
    struct Finder(Option<Error>);

    impl Visit<'_> for Finder {
        fn visit_type(&mut self, ty: &Type) {
            let cure = match ty {
                Type::Reference(reference) if reference.lifetime.is_none() => {
                    "this is kept in a struct, so it must own what it holds; use `String` for `&str`"
                }
                Type::ImplTrait(_) => "this is kept in a struct, so name its type",
                Type::FnPtr(_) | Type::TraitObject(_) => return,
                _ => return syn::visit::visit_type(self, ty),
            };
            self.0.get_or_insert(Error::new_spanned(ty, cure));
        }
    }

    let mut finder = Finder(None);
    finder.visit_type(ty);
    finder.0.map_or(Ok(()), Err)
}

/// `Clone` for a struct that keeps these parameters. With a lifetime in it, a bound that does not hold
/// is no error, and only leaves the struct without the trait.
pub(crate) fn clone_if_possible<'a>(
    ident: &Ident,
    parameters: impl Iterator<Item = (&'a Ident, &'a Type)>,
) -> TokenStream {
    let clone = quote!(::core::clone::Clone);
    let (names, types): (Vec<_>, Vec<_>) = parameters.map(|(name, ty)| (name, owned(ty))).unzip();
    quote! {
        #[automatically_derived]
        impl #clone for #ident where #(for<'__any> #types: #clone),* {
            fn clone(&self) -> Self {
                Self { #(#names: #clone::clone(&self.#names)),* }
            }
        }
    }
}

/// A line of docs for a generated field, unless its `attrs` have some.
pub(crate) fn doc_unless_given(attrs: &[Attribute], name: &Ident) -> Option<TokenStream> {
    let doc = format!("The value of `{}`.", name.unraw());
    (!attrs.iter().any(|attr| attr.path().is_ident("doc"))).then(|| quote!(#[doc = #doc]))
}
