use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use chrono::Utc;
use enact::axum::Problem;
use enact::{Enact, Result, ResultExt};
use models::access::Session;
use models::{Db, Token};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};

/// What [`require_user`] asks for, as the API's document says it.
pub(crate) fn scheme() -> SecurityScheme {
    SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer))
}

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
    let session = match token.map(|(_, token)| Token::presented(token.trim())) {
        Some(token) => enact.find(Session::TOKEN_HASH, token.hash()).await.optional()?,
        None => None,
    };
    let Some(session) = session.filter(|session| session.expires_at > Utc::now()) else {
        let problem = Problem::new(
            StatusCode::UNAUTHORIZED,
            "unauthorized",
            "Send a token as `Authorization: Bearer TOKEN`.",
        );
        return Ok(([(header::WWW_AUTHENTICATE, "Bearer")], problem).into_response());
    };
    request.extensions_mut().insert(interactions::user(session.user_id));
    Ok(next.run(request).await)
}
