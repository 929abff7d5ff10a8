use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use enact::axum::Problem;
use enact::{Enact, Result};
use models::{Db, Token, access};

/// Lets a request through if it has a session's token, with that user as its actor.
pub(crate) async fn require_user(
    State(enact): State<Enact<Db>>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let credentials = request
        .headers()
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    let token = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    let user_id = match token.map(|(_, token)| Token::presented(token.trim())) {
        Some(token) => access::session_user(enact.pool(), &token).await?,
        None => None,
    };
    let Some(user_id) = user_id else {
        let problem = Problem::new(
            StatusCode::UNAUTHORIZED,
            "unauthorized",
            "Send a token as `Authorization: Bearer TOKEN`.",
        );
        return Ok(([(header::WWW_AUTHENTICATE, "Bearer")], problem).into_response());
    };
    request.extensions_mut().insert(interactions::user(user_id));
    Ok(next.run(request).await)
}
