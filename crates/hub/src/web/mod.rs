//! The HTTP server. It only reads: nothing that a browser sends can change the database.

pub mod login;

use std::convert::Infallible;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use crate::database::Address;
use crate::fleet::Rules;
use crate::pages::{self, BadRequest, Document, Route, metrics};
use crate::store;
use login::{Gate, Refusal};

const MAX_CONNECTIONS: usize = 256;
/// So many pages are made at once, and so many are being made or waiting.
const WORKERS: usize = 4;
const MAX_PAGES_PENDING: usize = 64;
const MAX_HEAD_BYTES: usize = 32 * 1024;
const HEAD_TIME: Duration = Duration::from_secs(10);
const CONNECTION_TIME: Duration = Duration::from_secs(300);

const HEADERS: [(HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::CACHE_CONTROL, "no-store"),
];

type Response = hyper::Response<Full<Bytes>>;

pub struct Server {
    address: Address,
    rules: Rules,
    gate: Gate,
    pending: Arc<Semaphore>,
    /// `/healthz` needs no login, so it must not be able to take the pages' places.
    probes: Semaphore,
}

impl Server {
    pub fn new(address: Address, rules: Rules, gate: Gate) -> Self {
        Self {
            address,
            rules,
            gate,
            pending: Arc::new(Semaphore::new(MAX_PAGES_PENDING)),
            probes: Semaphore::new(1),
        }
    }

    /// Returns only if it cannot begin.
    pub fn run(self, listener: TcpListener) -> Result<Infallible> {
        listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(WORKERS)
            .build()?;
        let (server, places) = (Arc::new(self), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
        runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener)?;
            loop {
                let place = Arc::clone(&places).acquire_owned().await?;
                let Ok((stream, peer)) = listener.accept().await else {
                    // Most likely the process is out of files, until some connection ends.
                    sleep(Duration::from_millis(100)).await;
                    continue;
                };
                let server = Arc::clone(&server);
                let service = service_fn(move |request| Arc::clone(&server).respond(request, peer.ip()));
                let connection = http1::Builder::new()
                    .timer(TokioTimer::new())
                    .header_read_timeout(HEAD_TIME)
                    .max_buf_size(MAX_HEAD_BYTES)
                    .half_close(true)
                    .keep_alive(false)
                    .serve_connection(TokioIo::new(stream), service);
                tokio::spawn(async move {
                    _ = timeout(CONNECTION_TIME, connection).await;
                    drop(place);
                });
            }
        })
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>, peer: IpAddr) -> Result<Response> {
        // The server's own limit is that of a buffer, which it may outgrow by one read.
        let headers =
            request.headers().iter().map(|(name, value)| name.as_str().len() + value.len() + ": \r\n".len());
        if headers.sum::<usize>() + request.uri().to_string().len() > MAX_HEAD_BYTES {
            return Ok(trouble(
                StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
                "A request can take at most 32 KiB.",
            ));
        }
        if request.uri().path() == "/healthz" {
            let (_turn, address) = (self.probes.acquire().await?, self.address.clone());
            let is_well = tokio::task::spawn_blocking(move || store::open_existing(&address).is_ok()).await?;
            let (status, words) = if is_well {
                (StatusCode::OK, "ok\n")
            } else {
                (StatusCode::SERVICE_UNAVAILABLE, "the database does not answer\n")
            };
            return Ok(response(status, Document::new("text/plain", words)));
        }
        if let Err(refusal) = self.gate.admit(request.headers(), peer) {
            return Ok(refuse(refusal));
        }
        if ![Method::GET, Method::HEAD].contains(request.method()) {
            return Ok(with(
                trouble(StatusCode::METHOD_NOT_ALLOWED, "Pages can only be read."),
                header::ALLOW,
                "GET, HEAD",
            ));
        }
        let route = Route::of(request.uri().path());
        if route.is_none() && request.uri().path() != "/metrics" {
            return Ok(trouble(StatusCode::NOT_FOUND, "There is no such page."));
        }
        let query = request.uri().query().unwrap_or_default().to_owned();
        let Ok(place) = Arc::clone(&self.pending).try_acquire_owned() else {
            return Ok(unavailable("Too many pages are being made.", &query));
        };
        Ok(tokio::task::spawn_blocking(move || (self.answer(route.as_ref(), &query), drop(place)).0).await?)
    }

    /// Each page has its own connection, so none outlives a restart of the database.
    /// No route stands for the metrics.
    fn answer(&self, route: Option<&Route>, query: &str) -> Response {
        let document = store::open_existing(&self.address).and_then(|mut db| match route {
            Some(route) => route.answer(&mut db, &self.rules, query),
            None => db
                .read(|db| metrics::render(db, &self.rules))
                .map(|text| Some(Document::new(metrics::MEDIA_TYPE, text))),
        });
        match document {
            Ok(Some(document)) if document.is_refusal => response(StatusCode::BAD_REQUEST, document),
            Ok(Some(document)) => response(StatusCode::OK, document),
            Ok(None) => trouble(StatusCode::NOT_FOUND, "With this choice, the page has no such table."),
            Err(error) if error.is::<BadRequest>() => trouble(
                StatusCode::BAD_REQUEST,
                &format!("Go back and choose again: {}.", error.root_cause()),
            ),
            Err(error) => {
                log::warn!("a page failed: {error:#}");
                unavailable(&format!("The page cannot be made: {error:#}."), query)
            }
        }
    }
}

fn refuse(refusal: Refusal) -> Response {
    match refusal {
        Refusal::Login => with(
            trouble(StatusCode::UNAUTHORIZED, "Log in with the hub's user name and password."),
            header::WWW_AUTHENTICATE,
            "Basic realm=\"lookcam hub\", charset=\"UTF-8\"",
        ),
        Refusal::TooManyTries => {
            trouble(StatusCode::TOO_MANY_REQUESTS, "Too many logins failed. Wait a minute.")
        }
        Refusal::Host => trouble(
            StatusCode::FORBIDDEN,
            "Without a login, the hub answers only at localhost. To reach it by another name, start it with --username.",
        ),
    }
}

fn trouble(status: StatusCode, cause: &str) -> Response {
    response(
        status,
        Document::new(
            pages::HTML,
            pages::trouble(status.canonical_reason().unwrap_or_default(), cause, None),
        ),
    )
}

/// A screen that shows the Fleet page must come back to it by itself.
fn unavailable(cause: &str, query: &str) -> Response {
    let page = pages::trouble(
        "Service Unavailable",
        &format!("{cause} It is tried again each minute."),
        Some(query),
    );
    response(StatusCode::SERVICE_UNAVAILABLE, Document::new(pages::HTML, page))
}

fn response(status: StatusCode, Document { media_type, file_name, body, .. }: Document) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    let attachment = file_name.and_then(|name| {
        let (plain, whole) =
            (name.replace(|it: char| !it.is_ascii(), "_"), utf8_percent_encode(&name, NON_ALPHANUMERIC));
        HeaderValue::try_from(format!("attachment; filename=\"{plain}\"; filename*=UTF-8''{whole}")).ok()
    });
    response.headers_mut().extend(attachment.map(|value| (header::CONTENT_DISPOSITION, value)));
    let headers = HEADERS.into_iter().chain([(header::CONTENT_TYPE, media_type)]);
    headers.fold(response, |response, (name, value)| with(response, name, value))
}

fn with(mut response: Response, name: HeaderName, value: &'static str) -> Response {
    response.headers_mut().insert(name, HeaderValue::from_static(value));
    response
}
