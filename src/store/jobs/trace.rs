//! Carries an OpenTelemetry trace from the span that enqueues a job to the spans of its attempts.

use opentelemetry::trace::{SpanContext, SpanId, TraceContextExt, TraceFlags, TraceId};
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

use super::origin::Origin;

impl Origin {
    /// Names the current span as the parent, if it is in a trace. Otherwise an inherited one stays.
    pub(super) fn note_the_trace(&mut self) {
        let context = Span::current().context();
        let span = context.span();
        let own = span.span_context();
        if own.is_valid() {
            self.traceparent =
                Some(format!("00-{}-{}-{:02x}", own.trace_id(), own.span_id(), own.trace_flags()));
            self.tracestate = Some(own.trace_state().header()).filter(|state| !state.is_empty());
        }
    }

    /// Puts `span` into the trace, if there is one. This fails only where no layer traces it.
    pub(crate) fn continue_the_trace(&self, span: &Span) {
        if let Some(parent) = self.parent() {
            drop(span.set_parent(opentelemetry::Context::new().with_remote_span_context(parent)));
        }
    }

    fn parent(&self) -> Option<SpanContext> {
        let mut parts = self.traceparent.as_deref()?.split('-').skip(1);
        let trace = TraceId::from_hex(parts.next()?).ok()?;
        let span = SpanId::from_hex(parts.next()?).ok()?;
        let flags = TraceFlags::new(u8::from_str_radix(parts.next()?, 16).ok()?);
        let state = self.tracestate.as_deref().and_then(|state| state.parse().ok());
        Some(SpanContext::new(trace, span, flags, true, state.unwrap_or_default()))
    }
}
