use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::DeriveInput;
use syn::spanned::Spanned;

use super::attr::Table;
use super::entity::Entity;
use crate::types;

pub(crate) fn derive(input: &DeriveInput) -> TokenStream {
    if Entity::is_the_copy(input) {
        return TokenStream::new();
    }
    match Table::parse(input) {
        Ok((table, mistake)) => mistake
            .map(syn::Error::into_compile_error)
            .into_iter()
            .chain(impls(input, &table))
            .collect(),
        Err(error) => error.into_compile_error(),
    }
}

fn impls(input: &DeriveInput, table: &Table) -> Option<TokenStream> {
    let (ident, name, private) = (&input.ident, &table.name, quote!(::enact::__private));
    let key = if table.key.is_empty() { &[0][..] } else { &table.key };
    let key_columns: Vec<_> = key.iter().filter_map(|&place| table.columns.get(place)).collect();
    let key_field = &key_columns.first()?.ident;
    let key_type = match &key_columns.iter().map(|column| &column.field.ty).collect::<Vec<_>>()[..]
    {
        [only] => quote!(#only),
        several => quote!((#(#several),*)),
    };
    let [created_at, updated_at, lock_version, deleted_at] = table.roles.map(|place| match place {
        Some(place) => quote!(::core::option::Option::Some(#place)),
        None => quote!(::core::option::Option::None),
    });
    let fields: Vec<_> = table.columns.iter().map(|column| &column.ident).collect();
    let types: Vec<_> = table.columns.iter().map(|column| &column.field.ty).collect();
    let places: Vec<_> = (0..fields.len()).collect();
    let columns = table.columns.iter().map(|super::attr::Column { name, secret, derived, .. }| {
        quote!(#private::ColumnInfo { name: #name, secret: #secret, derived: #derived })
    });
    let constants = table.columns.iter().enumerate().map(|(place, column)| {
        let (constant, visibility, ty) = (types::constant(&column.ident), &column.field.vis, &column.field.ty);
        let (doc, kind) = (format!("The column `{}`.", column.name), column.derived.then(|| quote!(::enact::change::Derived)));
        quote!(#[doc = #doc] #visibility const #constant: ::enact::change::Field<Self, #ty, #kind> = ::enact::change::Field::at(#place);)
    });

    let skipped = table.skipped.iter().map(|syn::Field { ident, ty, .. }| {
        quote_spanned!(ty.span()=> #ident: <#ty as ::core::default::Default>::default())
    });

    let column_checks = types
        .iter()
        .map(|ty| quote_spanned!(ty.span()=> const _: () = #private::is_column::<#ty>();));
    let (stamp_checks, new_row) = (stamp_checks(table), super::insert::new_row(input, table));

    Some(quote! {
        #(#column_checks)*
        #stamp_checks
        #new_row

        #[allow(dead_code)]
        impl #ident { #(#constants)* }

        #[automatically_derived]
        #[allow(unused_imports)]
        impl ::enact::Record for #ident {
            type Key = #key_type;

            const INFO: &'static #private::TableInfo = &#private::TableInfo {
                name: #name,
                record: ::core::concat!(::core::module_path!(), "::", ::core::stringify!(#ident)),
                columns: &[#(#columns),*],
                key: &[#(#key),*],
                created_at: #created_at,
                updated_at: #updated_at,
                lock_version: #lock_version,
                deleted_at: #deleted_at,
            };

            fn cell(&self, index: usize) -> &dyn #private::Cell {
                use #private::Unfit as _;
                match index { #(#places => #private::Erased(&self.#fields).cell(),)* _ => #private::Erased(&self.#key_field).cell() }
            }

            fn cell_mut(&mut self, index: usize) -> &mut dyn #private::Cell {
                use #private::Unfit as _;
                match index { #(#places => #private::Erased(&mut self.#fields).cell_mut(),)* _ => #private::Erased(&mut self.#key_field).cell_mut() }
            }
        }

        #[automatically_derived]
        impl<__Db: ::enact::Database> ::enact::Stored<__Db> for #ident where #(for<'__any> #types: #private::Storable<__Db>),* {
            const CODECS: &'static [#private::Codec<__Db>] = &[#(#private::Codec::of::<#types>()),*];

            fn read(columns: &mut #private::Columns<'_, __Db>) -> #private::sqlx::Result<Self> {
                ::core::result::Result::Ok(Self { #(#fields: columns.field()?,)* #(#skipped,)* })
            }
        }
    })
}

/// Has the compiler check the timestamps' types, which may be aliases. An application's own type
/// that is called `DateTime` is taken on trust.
fn stamp_checks(table: &Table) -> TokenStream {
    let [created_at, updated_at, _, deleted_at] = table.roles;
    let checks = [
        (created_at, quote!(is_stamp)),
        (updated_at, quote!(is_stamp)),
        (deleted_at, quote!(is_mark)),
    ];
    let checks = checks.into_iter().filter_map(|(place, check)| {
        let ty = &table.columns.get(place?)?.field.ty;
        let (outer, inner) = types::split(ty).unwrap_or_default();
        let is_trusted = inner.map(types::name).is_some_and(|inner| inner == "DateTime")
            || (outer == "DateTime" && place != deleted_at);
        (!is_trusted)
            .then(|| quote_spanned!(ty.span()=> const _: () = ::enact::__private::#check::<#ty>();))
    });
    checks.collect()
}
