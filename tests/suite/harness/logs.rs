//! Everything that any test logs, at `DEBUG` and above.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex, Once};

use metrics_util::debugging::{DebugValue, DebuggingRecorder};
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::{InMemorySpanExporter, SdkTracerProvider};
use tracing::Instrument;
use tracing_subscriber::filter::{LevelFilter, Targets, dynamic_filter_fn};
use tracing_subscriber::prelude::*;

static LOG: Mutex<Vec<u8>> = Mutex::new(Vec::new());

static SPANS: LazyLock<InMemorySpanExporter> = LazyLock::new(Default::default);

thread_local! {
    static IS_TRACED: Cell<bool> = const { Cell::new(false) };
}

struct Writer;

impl std::io::Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        LOG.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Adds one to a `Statements` in any span around each statement that sqlx logs.
struct Counting;

#[derive(Default)]
struct Statements(usize);

impl<S: tracing::Subscriber + for<'a> tracing_subscriber::registry::LookupSpan<'a>>
    tracing_subscriber::Layer<S> for Counting
{
    fn on_event(
        &self,
        event: &tracing::Event<'_>,
        context: tracing_subscriber::layer::Context<'_, S>,
    ) {
        for span in context
            .event_scope(event)
            .into_iter()
            .flatten()
            .filter(|_| event.metadata().target() == "sqlx::query")
        {
            span.extensions_mut().get_mut().into_iter().for_each(|Statements(count)| *count += 1);
        }
    }
}

/// The subscriber is global, because a worker's tasks and SQLite's threads do not inherit a scoped one.
pub(crate) fn capture() {
    static START: Once = Once::new();
    START.call_once(|| {
        let targets =
            Targets::new().with_default(LevelFilter::DEBUG).with_target("sqlx", LevelFilter::WARN);
        let lines = tracing_subscriber::fmt::layer().with_ansi(false).with_writer(|| Writer);
        let tracer = SdkTracerProvider::builder()
            .with_simple_exporter(SPANS.clone())
            .build()
            .tracer("tests");
        let traced =
            dynamic_filter_fn(|span, _| IS_TRACED.get() && *span.level() <= LevelFilter::INFO)
                .with_max_level_hint(LevelFilter::INFO);
        tracing_subscriber::registry()
            .with(tracing_opentelemetry::layer().with_tracer(tracer).with_filter(traced))
            .with(lines.with_filter(targets))
            .with(Counting.with_filter(LevelFilter::DEBUG))
            .init();
    });
}

/// Gives this thread's spans to OpenTelemetry, and returns where they arrive.
pub(crate) fn trace_this_thread() -> InMemorySpanExporter {
    capture();
    IS_TRACED.set(true);
    SPANS.clone()
}

pub(crate) fn lines_with(text: &str) -> Vec<String> {
    String::from_utf8_lossy(&LOG.lock().unwrap())
        .lines()
        .filter(|line| line.contains(text))
        .map(Into::into)
        .collect()
}

/// How many statements `work` sends.
pub(crate) async fn statements<T>(work: impl Future<Output = enact::Result<T>>) -> usize {
    use tracing_subscriber::registry::{LookupSpan, Registry};
    capture();
    let span = tracing::info_span!("counted");
    let with_count = |change: fn(&mut tracing_subscriber::registry::ExtensionsMut<'_>) -> usize| {
        span.with_subscriber(|(id, dispatch)| {
            change(
                &mut dispatch
                    .downcast_ref::<Registry>()
                    .unwrap()
                    .span(id)
                    .unwrap()
                    .extensions_mut(),
            )
        })
        .unwrap()
    };
    with_count(|extensions| extensions.replace(Statements::default()).map_or(0, |old| old.0));
    work.instrument(span.clone()).await.unwrap();
    with_count(|extensions| extensions.remove::<Statements>().unwrap().0)
}

/// How often the runs in `work` were tried again, by cause. They must all be on this thread.
pub(crate) async fn retries<T>(work: impl Future<Output = T>) -> (T, BTreeMap<String, u64>) {
    let recorder = DebuggingRecorder::new();
    let _recording = metrics::set_default_local_recorder(&recorder);
    let (output, mut causes) = (work.await, BTreeMap::new());
    for (key, _, _, value) in recorder.snapshotter().snapshot().into_vec() {
        let cause = key.key().labels().find(|label| label.key() == "cause");
        if let (Some(cause), DebugValue::Counter(count)) = (cause, value) {
            *causes.entry(cause.value().to_owned()).or_default() += count;
        }
    }
    (output, causes)
}
