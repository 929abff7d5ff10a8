//! A `#[job]` function that returns a value.

use proc_macro2::TokenStream;
use quote::quote_spanned;
use syn::spanned::Spanned;
use syn::{Ident, ItemFn, PatType, ReturnType, Type, parse_quote};

use super::parameters::Parameters;
use crate::types;

/// The `T` of a `Result<T, …>`, unless that is `()`.
pub(super) fn output(function: &ItemFn) -> Option<Type> {
    let ReturnType::Type(_, ty) = &function.sig.output else { return None };
    let (name, value) = types::split(ty)?;
    let is_unit = |ty: &&Type| matches!(ty, Type::Tuple(tuple) if tuple.elems.is_empty());
    value.filter(|value| name == "Result" && !is_unit(value)).cloned()
}

pub(super) fn declaration(job: &Ident, output: &Type) -> TokenStream {
    quote_spanned! {output.span()=>
        #[automatically_derived]
        impl<__Db: ::enact::Database> ::enact::job::Returns<__Db> for #job {
            type Output = #output;
        }
    }
}

/// Makes the function hand its value to the worker, and return a `JobResult` as any other does.
pub(super) fn keep(function: &mut ItemFn, job: &Ident, parameters: &mut Parameters) {
    let ReturnType::Type(_, declared) = &function.sig.output else { return };
    let Some(PatType { pat, .. }) = parameters.tx.as_mut().or(parameters.attempt.as_mut()) else {
        return;
    };
    let (own, body) = (std::mem::replace(pat, parse_quote!(__source)), &function.block);
    *function.block = parse_quote!({
        let __ctx = ::core::clone::Clone::clone(__source.ctx());
        let #own = __source;
        let __output = ::enact::__private::returning::<#declared>(async #body).await?;
        ::core::result::Result::Ok(::enact::__private::returned::<_, #job>(&__ctx, &__output)?)
    });
    function.sig.output = parse_quote!(-> ::enact::JobResult);
}
