//! Serves the page to one installer's browser.

use std::convert::Infallible;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::guard::{Guard, Knock, Refusal, Way};

const MAX_CONNECTIONS: usize = 64;
const WORKERS: usize = 4;
/// For each of a request's head and body, however slowly it trickles in.
const PATIENCE: Duration = Duration::from_secs(3);
/// A test of a silent broker is the slowest answer.
const CONNECTION_TIME: Duration = Duration::from_secs(60);
const MAX_HEAD_BYTES: usize = 16 * 1024;
const MAX_BODY_BYTES: usize = 16 * 1024;

const HEADERS: [(&str, &str); 5] = [
    ("cache-control", "no-store"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    (
        "content-security-policy",
        "default-src 'self'; img-src 'self' data:; form-action 'self'; frame-ancestors 'none'",
    ),
];

pub struct Request {
    pub way: Way,
    /// The same in each attempt to send one write.
    pub id: Option<String>,
    /// `None` for a GET.
    pub body: Option<Bytes>,
}

pub type Response = hyper::Response<Full<Bytes>>;

pub fn response(status: StatusCode, media_type: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    let headers = HEADERS.into_iter().chain([("content-type", media_type)]);
    let headers =
        headers.map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value)));
    response.headers_mut().extend(headers);
    response
}

pub fn refusal((status, why): Refusal) -> Response {
    response(status, "text/plain; charset=utf-8", why)
}

struct Server {
    guard: Guard,
    routes: Box<dyn Fn(Request) -> Response + Send + Sync>,
}

/// Serves until the process ends. Returns where.
pub fn serve(
    address: SocketAddr,
    guard: Guard,
    routes: impl Fn(Request) -> Response + Send + Sync + 'static,
) -> Result<SocketAddr> {
    let listener = TcpListener::bind(address)
        .with_context(|| format!("cannot listen on {address}: choose another with --listen"))?;
    listener.set_nonblocking(true)?;
    let (address, server) = (listener.local_addr()?, Arc::new(Server { guard, routes: Box::new(routes) }));
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().max_blocking_threads(WORKERS).build()?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let accept = async move {
        let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            match listener.accept().await {
                Ok((stream, _)) => {
                    let conversation = timeout(CONNECTION_TIME, Arc::clone(&server).converse(stream));
                    tokio::spawn(async move { (conversation.await, drop(place)) });
                }
                Err(_) => sleep(PATIENCE / 30).await,
            }
        }
    };
    thread::Builder::new().name("page".into()).spawn(move || runtime.block_on(accept))?;
    Ok(address)
}

impl Server {
    async fn converse(self: Arc<Self>, mut stream: TcpStream) {
        let service = service_fn(|request| {
            let answer = Arc::clone(&self).answer(request);
            async { Ok::<_, Infallible>(answer.await.unwrap_or_else(refusal)) }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(PATIENCE)
            .max_header_size(MAX_HEAD_BYTES)
            .half_close(true)
            .keep_alive(false)
            .serve_connection(TokioIo::new(&mut stream), service);
        _ = connection.await;
        // Closing on unread bytes would reset the connection, and a refusal would be lost.
        _ = stream.shutdown().await;
        _ = timeout(PATIENCE, copy(&mut stream, &mut sink())).await;
    }

    async fn answer(self: Arc<Self>, request: hyper::Request<Incoming>) -> Result<Response, Refusal> {
        const TOO_MUCH: Refusal =
            (StatusCode::PAYLOAD_TOO_LARGE, "A request's body may take at most 16 KiB, and 3 s.");
        let (head, body) = request.into_parts();
        let is_write = match head.method {
            Method::GET => false,
            Method::POST => true,
            _ => return Err((StatusCode::METHOD_NOT_ALLOWED, "Only GET and POST are answered.")),
        };
        let text = |name: &str| head.headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let (host, origin) = (text(header::HOST.as_str()), text(header::ORIGIN.as_str()));
        let way =
            self.guard.admit(&Knock { is_write, path: head.uri.path(), host, origin }, Instant::now())?;
        let body = timeout(PATIENCE, Limited::new(body, MAX_BODY_BYTES).collect()).await;
        let body = body.ok().and_then(Result::ok).ok_or(TOO_MUCH)?.to_bytes();
        let request = Request { way, id: text("request-id").map(Into::into), body: is_write.then_some(body) };
        let answer = tokio::task::spawn_blocking(move || (self.routes)(request)).await;
        answer.map_err(|_| (StatusCode::INTERNAL_SERVER_ERROR, "The page has failed."))
    }
}
