//! The HTTP server. It only reads: nothing that a browser sends can change the database.

pub mod login;
pub mod tls;

use std::convert::Infallible;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use crate::database::Address;
use crate::fleet::Rules;
use crate::pages::{self, BadRequest, BeyondLimit, Document, Route, metrics};
use crate::store::{self, logins};
use login::{Gate, Refusal, Visitor};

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
    tls: Option<TlsAcceptor>,
    pending: Arc<Semaphore>,
    /// `/healthz` needs no login, so it must not be able to take the pages' places.
    probes: Semaphore,
}

impl Server {
    pub fn new(address: Address, rules: Rules, gate: Gate, tls: Option<TlsAcceptor>) -> Self {
        Self {
            address,
            rules,
            gate,
            tls,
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
                let conversation = timeout(CONNECTION_TIME, Arc::clone(&server).accept(stream, peer.ip()));
                tokio::spawn(async move { (conversation.await, drop(place)) });
            }
        })
    }

    async fn accept(self: Arc<Self>, stream: TcpStream, peer: IpAddr) -> Result<()> {
        let mut first = [0];
        timeout(HEAD_TIME, stream.peek(&mut first)).await??;
        match self.tls.clone().filter(|_| first == [tls::HANDSHAKE]) {
            Some(tls) => self.converse(timeout(HEAD_TIME, tls.accept(stream)).await??, peer, true).await,
            None => self.converse(stream, peer, false).await,
        }
    }

    async fn converse(
        self: Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: IpAddr,
        is_encrypted: bool,
    ) -> Result<()> {
        let service = service_fn(move |request| Arc::clone(&self).respond(request, peer, is_encrypted));
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIME)
            .max_buf_size(MAX_HEAD_BYTES)
            .half_close(true)
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service);
        Ok(connection.await?)
    }

    async fn respond<B>(
        self: Arc<Self>,
        request: Request<B>,
        peer: IpAddr,
        is_encrypted: bool,
    ) -> Result<Response> {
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
        if self.tls.is_some() && !is_encrypted && tls::is_exposed(peer) {
            return Ok(send_to_https(&request));
        }
        let visitor = match self.gate.admit(request.headers(), peer) {
            Ok(visitor) => visitor,
            Err(refusal) => return Ok(refuse(refusal)),
        };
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
        Ok(tokio::task::spawn_blocking(move || {
            (self.answer(route.as_ref(), &query, &visitor, peer), drop(place)).0
        })
        .await?)
    }

    /// Each page has its own connection, so none outlives a restart of the database.
    /// No route stands for the metrics.
    fn answer(&self, route: Option<&Route>, query: &str, visitor: &Visitor, peer: IpAddr) -> Response {
        let mut refusal = None;
        let document = store::open_existing(&self.address).and_then(|mut db| {
            match (self.gate.limit_of(visitor, logins::all(&mut db)?, peer), route) {
                (Ok(limit), Some(route)) => route.answer(&mut db, &self.rules, query, limit.as_ref()),
                (Ok(Some(_)), None) => Err(BeyondLimit::PAGE.into()),
                (Ok(None), None) => db
                    .read(|db| metrics::render(db, &self.rules))
                    .map(|text| Some(Document::new(metrics::MEDIA_TYPE, text))),
                (Err(why), _) => {
                    refusal = Some(why);
                    Ok(None)
                }
            }
        });
        if let Some(refusal) = refusal {
            return refuse(refusal);
        }
        match document {
            Ok(Some(document)) if document.is_refusal => response(StatusCode::BAD_REQUEST, document),
            Ok(Some(document)) => response(StatusCode::OK, document),
            Ok(None) => trouble(StatusCode::NOT_FOUND, "With this choice, the page has no such table."),
            Err(error) if error.is::<BeyondLimit>() => trouble(StatusCode::FORBIDDEN, &error.to_string()),
            Err(error) if error.is::<BadRequest>() => trouble(
                StatusCode::BAD_REQUEST,
                &format!("Go back and choose again: {}.", error.root_cause()),
            ),
            Err(error) => {
                log::warn!("a page failed: {error:#}");
                // The cause may name the database, or what is not the client's.
                let cause =
                    if let Visitor::Unproven(_) = visitor { String::new() } else { format!(": {error:#}") };
                unavailable(&format!("The page cannot be made{cause}."), query)
            }
        }
    }
}

fn send_to_https<B>(request: &Request<B>) -> Response {
    let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
    let address = host.and_then(|host| tls::secure_address(host, request.uri())?.parse().ok());
    let mut response = trouble(StatusCode::TEMPORARY_REDIRECT, "Open this address with https:// in front.");
    response.headers_mut().extend(address.map(|address| (header::LOCATION, address)));
    response
}

fn refuse(refusal: Refusal) -> Response {
    match refusal {
        Refusal::Login => with(
            trouble(StatusCode::UNAUTHORIZED, "Log in with your user name and password."),
            header::WWW_AUTHENTICATE,
            "Basic realm=\"lookcam hub\", charset=\"UTF-8\"",
        ),
        Refusal::TooManyTries => {
            trouble(StatusCode::TOO_MANY_REQUESTS, "Too many logins failed. Wait a minute.")
        }
        Refusal::NoOperator => trouble(
            StatusCode::FORBIDDEN,
            "This hub has logins for clients, so it needs one for its operator too. Start it with --username.",
        ),
        Refusal::Host => trouble(
            StatusCode::FORBIDDEN,
            "Without a login, the hub answers only at localhost. To reach it by another name, start it with --username.",
        ),
    }
}

fn trouble(status: StatusCode, cause: &str) -> Response {
    response(
        status,
        Document::new(pages::HTML, pages::trouble(status.canonical_reason().unwrap_or_default(), cause)),
    )
}

/// A screen that shows the Fleet page must come back to it by itself.
fn unavailable(cause: &str, query: &str) -> Response {
    let page = pages::trouble("Service Unavailable", &format!("{cause} It is tried again each minute."));
    let page = Document { refresh: Some(pages::refresh(query)), ..Document::new(pages::HTML, page) };
    response(StatusCode::SERVICE_UNAVAILABLE, page)
}

fn response(status: StatusCode, Document { media_type, file_name, body, refresh, .. }: Document) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    let attachment = file_name.and_then(|name| {
        let (plain, whole) =
            (name.replace(|it: char| !it.is_ascii(), "_"), utf8_percent_encode(&name, NON_ALPHANUMERIC));
        HeaderValue::try_from(format!("attachment; filename=\"{plain}\"; filename*=UTF-8''{whole}")).ok()
    });
    response.headers_mut().extend(attachment.map(|value| (header::CONTENT_DISPOSITION, value)));
    response.headers_mut().extend(refresh.and_then(|value| Some((header::REFRESH, value.parse().ok()?))));
    let headers = HEADERS.into_iter().chain([(header::CONTENT_TYPE, media_type)]);
    headers.fold(response, |response, (name, value)| with(response, name, value))
}

fn with(mut response: Response, name: HeaderName, value: &'static str) -> Response {
    response.headers_mut().insert(name, HeaderValue::from_static(value));
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The peer is only a number here, so nothing leaves this process.
    #[test]
    fn another_machine_is_asked_for_a_login_only_over_https() {
        let (folder, listen) = (tempfile::tempdir().unwrap(), "0.0.0.0:8470".parse().unwrap());
        let gate = Gate::new(listen, Some(("ann", "long enough"))).unwrap();
        let tls = tls::self_signed(folder.path(), listen.ip()).unwrap();
        let (address, rules) =
            (Address::Sqlite(folder.path().join("none")), Rules { silent_after_ms: 1, zone: None });
        let server = Arc::new(Server::new(address, rules, gate, Some(tls)));
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let answer = |peer: [u8; 4], is_encrypted| {
            let request =
                Request::get("/audience?site=a").header("Host", "hub.example:8470").body(()).unwrap();
            runtime.block_on(Arc::clone(&server).respond(request, peer.into(), is_encrypted)).unwrap()
        };
        let plain = answer([192, 0, 2, 1], false);
        assert_eq!(plain.headers()[header::LOCATION], "https://hub.example:8470/audience?site=a");
        assert!(!plain.headers().contains_key(header::WWW_AUTHENTICATE));
        for asked in [answer([192, 0, 2, 1], true), answer([127, 0, 0, 1], false)] {
            assert_eq!(asked.status(), StatusCode::UNAUTHORIZED);
        }
    }
}
