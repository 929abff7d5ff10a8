//! A run and its job have one trace id. This needs the `opentelemetry` feature.

use enact::prelude::*;
use opentelemetry::trace::{TraceContextExt, TracerProvider};
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::prelude::*;

use crate::Db;

fn say_the_trace(who: &str) {
    let trace = tracing::Span::current().context().span().span_context().trace_id();
    println!("the {who} is in the trace {trace}");
}

#[job(name = "welcome")]
async fn welcome(_: Attempt<Db>) -> JobResult {
    say_the_trace("job");
    Ok(())
}

async fn sign_up(tx: &mut Tx<Db>) -> Result<()> {
    say_the_trace("run");
    tx.enqueue(Welcome)
}

pub(crate) async fn run(enact: &Enact<Db>) -> Result<()> {
    // An application would give this an exporter.
    let tracer = SdkTracerProvider::builder().build().tracer("example");
    tracing_subscriber::registry().with(tracing_opentelemetry::layer().with_tracer(tracer)).init();

    enact.context().transaction("sign up", sign_up).await?;
    Worker::new(enact).job(welcome).until_empty().run().await
}
