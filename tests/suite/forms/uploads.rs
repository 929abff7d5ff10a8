//! Files as they arrive: where they are kept, and when they are refused.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::{Body, Bytes};
use axum::extract::FromRequest;
use axum::http::Request;
use enact::axum::Settings;
use enact::form::{Limits, Unreadable, Upload};
use futures_util::{Stream, StreamExt, stream};
use tempfile::TempDir;

use super::multipart::{END, MULTIPART, body, file, head, text};
use super::*;

const KIB: usize = 1024;

#[derive(Debug, Form)]
struct Files {
    note: Option<String>,
    files: Vec<Upload>,
}

async fn receive(body: Body, limits: Limits, directory: &TempDir) -> Result<Files> {
    let settings = Settings::default().limits(limits).upload_directory(directory.path());
    let request = Request::post("/").header("content-type", MULTIPART).extension(settings);
    let input = Input::from_request(request.body(body).unwrap(), &()).await?;
    Files::parse(&input).map(Valid::into_inner)
}

fn streamed(chunks: impl Stream<Item = Bytes> + Send + 'static) -> Body {
    Body::from_stream(chunks.map(Ok::<_, std::io::Error>))
}

fn kept(directory: &TempDir) -> Vec<u64> {
    directory
        .path()
        .read_dir()
        .unwrap()
        .map(|file| file.unwrap().metadata().unwrap().len())
        .collect()
}

/// `start`, and then `chunk` so many times.
fn repeating(start: String, chunk: Vec<u8>, times: usize) -> impl Stream<Item = Bytes> {
    stream::iter(std::iter::once(start.into()).chain(std::iter::repeat_n(chunk.into(), times)))
}

fn a_file() -> String {
    head("name=files; filename=a")
}

#[tokio::test]
async fn a_large_file_is_on_disk_until_its_form_is_dropped_however_it_is_cut_into_chunks() {
    let mut random = fastrand::Rng::with_seed(1);
    let large = Vec::from_iter((0..200 * KIB).map(|_| *random.choice(b"\r\n-f\0").unwrap()));
    let whole =
        body(&[file("files", "small", "a\r"), text("note", "é"), file("files", "large", &large)]);
    for size in [3, 1000, 64 * KIB, 1024 * KIB] {
        let directory = TempDir::new().unwrap();
        let chunks = Vec::from_iter(whole.chunks(size).map(Bytes::copy_from_slice));
        let form =
            receive(streamed(stream::iter(chunks)), Limits::default(), &directory).await.unwrap();
        assert_eq!(form.files, [Upload::new("small", "a\r"), Upload::new("large", large.clone())]);
        assert_eq!((form.note.as_deref(), kept(&directory)), (Some("é"), vec![large.len() as u64]));

        let copy = tempfile::NamedTempFile::new().unwrap();
        form.files[1].save(copy.path()).await.unwrap();
        assert!(
            std::fs::read(copy).unwrap() == large && form.files[1].bytes().await.unwrap() == large
        );
        drop(form);
        assert!(kept(&directory).is_empty());
    }
}

#[tokio::test]
async fn an_empty_part_may_end_right_after_its_blank_line() {
    let bare = |parameters| head(parameters).into_bytes();
    let contents = ["", "\r\n", "a\r\n", "\r\n\r\n", "\r\n\r\n--fro"];
    let mut parts = vec![bare("name=note"), bare("name=files; filename=first")];
    parts.extend(contents.map(|content| file("files", "a", content)));
    parts.push(bare("name=files; filename=last"));
    let mut expected = vec![Upload::new("first", "")];
    expected.extend(contents.map(|content| Upload::new("a", content)));
    expected.push(Upload::new("last", ""));

    let (whole, directory) = (body(&parts), TempDir::new().unwrap());
    assert_eq!(super::multipart::read::<Files>(&parts).unwrap().files, expected);
    for size in (1..40).chain([whole.len()]) {
        let chunks = Vec::from_iter(whole.chunks(size).map(Bytes::copy_from_slice));
        let form =
            receive(streamed(stream::iter(chunks)), Limits::default(), &directory).await.unwrap();
        assert_eq!((form.note, &form.files), (None, &expected), "in chunks of {size}");
    }
}

#[tokio::test]
async fn a_file_is_written_as_it_comes_even_from_a_client_that_never_pauses() {
    let directory = Arc::new(TempDir::new().unwrap());
    let (watched, mut sent) = (directory.clone(), 0);
    let chunks = repeating(a_file(), vec![0; 64 * KIB], 200).inspect(move |chunk| {
        assert!(
            sent - kept(&watched).iter().sum::<u64>() < 1024 * KIB as u64,
            "too much is held in memory"
        );
        sent += chunk.len() as u64;
    });
    let chunks = chunks.chain(stream::iter([format!("\r\n{END}").into()]));
    let form = receive(streamed(chunks), Limits::default(), &directory).await.unwrap();
    assert_eq!(form.files[0].size(), 200 * 64 * KIB as u64);
}

#[tokio::test]
async fn nothing_stays_when_the_client_goes_away() {
    let directory = TempDir::new().unwrap();
    let start = || repeating(a_file(), vec![0; 64 * KIB], 9);
    let broken = start().map(Ok).chain(stream::iter([Err(std::io::Error::other("reset"))]));
    for body in [Body::from_stream(broken), streamed(start())] {
        let error = receive(body, Limits::default(), &directory).await.unwrap_err();
        assert!(
            matches!(error, Error::Unreadable(Unreadable::Malformed(_)))
                && kept(&directory).is_empty()
        );
    }
    tokio::select! {
        _ = receive(streamed(start().chain(stream::pending())), Limits::default(), &directory) => unreachable!(),
        () = eventually("it is being written", async || kept(&directory).iter().sum::<u64>() > 0) => {}
    }
    assert!(kept(&directory).is_empty());
}

#[tokio::test]
async fn a_refusal_comes_before_the_rest_is_read() {
    let directory = TempDir::new().unwrap();
    let limits = Limits::default().upload_bytes(100 * KIB).files(3).body_bytes(10 * KIB);
    let [too_large, too_long] = [100, 10].map(|size| Unreadable::TooLarge(size * KIB).to_string());
    for (start, chunk, cause) in [
        (a_file(), vec![0; KIB], &*too_large),
        (head("name=note"), vec![b'a'; KIB], &too_long),
        (String::new(), text("a", "").repeat(20), &too_long),
        (String::new(), file("files", "a", ""), "limit of 3 files"),
        (String::new(), vec![b'a'; KIB], "no part"),
        ("--frontier\r\nHeader: ".into(), vec![b'a'; KIB], "no part"),
    ] {
        let read = Arc::new(AtomicUsize::new(0));
        let counted = read.clone();
        let chunks = repeating(start, chunk, 10_000)
            .inspect(move |_| _ = counted.fetch_add(1, Ordering::Relaxed));
        let error = receive(streamed(chunks), limits, &directory).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{cause}: {error}");
        assert!(
            read.load(Ordering::Relaxed) < 110 && kept(&directory).is_empty(),
            "{cause}: {read:?}"
        );
    }

    // A body that says its length is refused unread, so this one's want of any part goes unseen.
    let announced = receive(vec![0; 1024 * KIB].into(), limits, &directory).await;
    assert_eq!(announced.unwrap_err().to_string(), too_large);
    let at_the_limits =
        body(&[file("files", "a", vec![0; 100 * KIB]), text("note", &"a".repeat(10 * KIB - 9))]);
    receive(at_the_limits.clone().into(), limits, &directory).await.unwrap();
    let in_memory =
        Input::http(Some(MULTIPART), at_the_limits).unwrap().with_limits(limits.upload_bytes(9));
    assert!(matches!(Files::parse(&in_memory), Err(Error::Unreadable(Unreadable::TooLarge(9)))));
}

#[tokio::test]
async fn a_directory_that_cannot_be_written_is_the_server_s_fault() {
    let directory = TempDir::new().unwrap();
    std::fs::remove_dir(directory.path()).unwrap();
    let error = receive(
        body(&[file("files", "a", vec![0; 100 * KIB])]).into(),
        Limits::default(),
        &directory,
    )
    .await;
    assert!(
        matches!(error, Err(Error::Internal(cause)) if cause.to_string().contains("could not keep an upload"))
    );
}
