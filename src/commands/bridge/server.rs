//! Serves presence to pages, takes the creative's name from them, and serves the example page.

use std::convert::Infallible;
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use futures_util::{SinkExt, StreamExt};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, StatusCode};
use hyper_tungstenite::HyperWebsocket;
use hyper_tungstenite::tungstenite::Message;
use hyper_tungstenite::tungstenite::protocol::WebSocketConfig;
use hyper_util::rt::{TokioIo, TokioTimer};
use lookcam_link::command::parse_creative;
use serde::Deserialize;
use serde_json::json;
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

use super::guard::{Guard, Refusal};
use super::screen::{Screen, Showing};
use crate::device::mutex::lock;

const MAX_CONNECTIONS: usize = 128;
const MAX_WEBSOCKETS: usize = 32;
const MAX_HEAD_BYTES: usize = 16 * 1024;
const MAX_MESSAGE_BYTES: usize = 4096;
/// For a whole request, and for a page to take a message.
const PATIENCE: Duration = Duration::from_secs(5);

const SCRIPT: &str = "text/javascript; charset=utf-8";
const TEXT: &str = "text/plain; charset=utf-8";
const FILES: [(&str, &str, &str); 5] = [
    ("/", "text/html; charset=utf-8", include_str!("../../../crates/record/decoders/kiosk.html")),
    ("/kiosk.js", SCRIPT, include_str!("../../../crates/record/decoders/kiosk.js")),
    ("/camera.js", SCRIPT, include_str!("../../../crates/record/decoders/camera.js")),
    ("/mqtt.js", SCRIPT, include_str!("../../../crates/record/decoders/mqtt.js")),
    ("/lookcam.js", SCRIPT, include_str!("../../../crates/record/decoders/lookcam.js")),
];

type Response = hyper::Response<Full<Bytes>>;

/// What a page sends on its WebSocket.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FromPage {
    #[serde(deserialize_with = "Option::deserialize")]
    creative: Option<String>,
}

pub struct Server {
    guard: Guard,
    state: watch::Receiver<String>,
    /// `None` if the input has no way back to the camera.
    screen: Option<Arc<Screen>>,
    websockets: Arc<Semaphore>,
    last_forbidden: Mutex<(u64, String)>,
}

impl Server {
    pub fn new(guard: Guard, state: watch::Receiver<String>, screen: Option<Arc<Screen>>) -> Self {
        Self {
            guard,
            state,
            screen,
            websockets: Arc::new(Semaphore::new(MAX_WEBSOCKETS)),
            last_forbidden: Mutex::default(),
        }
    }

    /// Serves from a thread of its own until the program ends.
    pub fn start(self, listener: TcpListener) -> Result<()> {
        listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        thread::Builder::new()
            .name("pages".into())
            .spawn(move || runtime.block_on(Arc::new(self).accept(listener)))?;
        Ok(())
    }

    async fn accept(self: Arc<Self>, listener: tokio::net::TcpListener) {
        let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                // Most likely the process is out of files, until some connection ends.
                sleep(Duration::from_millis(100)).await;
                continue;
            };
            _ = stream.set_nodelay(true);
            let server = Arc::clone(&self);
            let service = service_fn(move |request| Arc::clone(&server).respond(request));
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .max_buf_size(MAX_HEAD_BYTES)
                .max_header_size(MAX_HEAD_BYTES)
                .half_close(true)
                .serve_connection(TokioIo::new(stream), service)
                .with_upgrades();
            tokio::spawn(async move {
                _ = timeout(PATIENCE, connection).await;
                drop(place);
            });
        }
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Result<Response, Infallible> {
        let mut origin = None;
        let answer = match self.guard.admit(request.headers()) {
            Ok(()) => {
                origin = request.headers().get(header::ORIGIN).cloned();
                Arc::clone(&self).route(request).await
            }
            Err(refusal) => Err(refusal),
        };
        let mut response = answer.unwrap_or_else(|Refusal(status, cause)| {
            if status == StatusCode::FORBIDDEN {
                self.log_forbidden(&cause);
            }
            response(status, TEXT, format!("error: {cause}\n"))
        });
        response.headers_mut().extend(origin.map(|origin| (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin)));
        Ok(response)
    }

    /// A browser hides from a page why its WebSocket was refused, so the log must say. A flood is logged ever more seldom.
    fn log_forbidden(&self, cause: &str) {
        let (count, last) = &mut *lock(&self.last_forbidden);
        if last != cause {
            (*count, *last) = (*count + 1, cause.into());
            if *count < 20 || count.is_power_of_two() {
                log::warn!("{cause:.300}");
            }
        }
    }

    async fn route(self: Arc<Self>, request: Request<Incoming>) -> Result<Response, Refusal> {
        let wrong_method = |right| Err(Refusal(StatusCode::METHOD_NOT_ALLOWED, format!("use {right}")));
        match (request.method().as_str(), request.uri().path()) {
            ("GET", "/" | "/presence") if hyper_tungstenite::is_upgrade_request(&request) => {
                self.upgrade(request)
            }
            ("GET" | "HEAD", "/presence") => {
                Ok(response(StatusCode::OK, "application/json", self.state.borrow().clone()))
            }
            ("POST", "/creative") => {
                let name = Limited::new(request.into_body(), MAX_MESSAGE_BYTES).collect().await;
                let name = name.map_err(|_| Refusal(StatusCode::PAYLOAD_TOO_LARGE, too_large()));
                self.show(name.map(|name| name.to_bytes().into()))?;
                Ok(response(StatusCode::OK, TEXT, "ok\n"))
            }
            (_, "/presence") => wrong_method("GET"),
            (_, "/creative") => wrong_method("POST"),
            (method, path) => match FILES.iter().find(|(name, ..)| *name == path) {
                Some(&(_, media_type, text)) if ["GET", "HEAD"].contains(&method) => {
                    Ok(response(StatusCode::OK, media_type, text))
                }
                Some(_) => wrong_method("GET"),
                None => {
                    Err(Refusal(StatusCode::NOT_FOUND, "the bridge has /, /presence and /creative".into()))
                }
            },
        }
    }

    /// A name that is refused still ends the showing before it, whose audience this is not.
    fn show(&self, name: Result<Vec<u8>, Refusal>) -> Result<Showing, Refusal> {
        let Some(screen) = &self.screen else {
            return Err(Refusal(
                StatusCode::CONFLICT,
                "the input is a file or a pipe, so the camera cannot be told".into(),
            ));
        };
        let creative = self.guard.names.take().and(name).and_then(|name| {
            parse_creative(&name).map_err(|error| Refusal(StatusCode::BAD_REQUEST, error.to_string()))
        });
        let showing = screen.show(creative.as_ref().ok().cloned().flatten());
        creative.map(|_| showing).map_err(|Refusal(status, cause)| {
            Refusal(status, format!("{cause}, so the creative is now unnamed"))
        })
    }

    fn upgrade(self: Arc<Self>, request: Request<Incoming>) -> Result<Response, Refusal> {
        let place = Arc::clone(&self.websockets).try_acquire_owned().map_err(|_| {
            Refusal(StatusCode::SERVICE_UNAVAILABLE, format!("the limit is {MAX_WEBSOCKETS} pages at once"))
        })?;
        let limit = Some(MAX_MESSAGE_BYTES);
        let config = WebSocketConfig::default()
            .read_buffer_size(MAX_MESSAGE_BYTES)
            .max_message_size(limit)
            .max_frame_size(limit);
        let (response, socket) = hyper_tungstenite::upgrade(request, Some(config))
            .map_err(|error| Refusal(StatusCode::BAD_REQUEST, error.to_string()))?;
        tokio::spawn(async move {
            let mut showing = None;
            _ = self.converse(socket, &mut showing).await;
            self.screen.iter().zip(showing).for_each(|(screen, showing)| screen.end(showing));
            drop(place);
        });
        Ok(response)
    }

    async fn converse(&self, socket: HyperWebsocket, showing: &mut Option<Showing>) -> Result<()> {
        let (mut socket, mut state) = (timeout(PATIENCE, socket).await??, self.state.clone());
        // A page that starts late learns at once who is there.
        state.mark_changed();
        loop {
            let (cause, is_last) = tokio::select! {
                changed = state.changed() => {
                    let presence = changed.map(|()| state.borrow_and_update().clone())?;
                    timeout(PATIENCE, socket.send(Message::text(presence))).await??;
                    continue;
                }
                message = socket.next() => match message {
                    None | Some(Ok(Message::Close(_))) => return Ok(()),
                    Some(Ok(message)) if message.is_ping() || message.is_pong() => continue,
                    Some(Ok(message)) => match self.hear(&message.into_data()) {
                        Ok(new) => {
                            *showing = Some(new);
                            continue;
                        }
                        Err(Refusal(status, cause)) => (cause, status == StatusCode::TOO_MANY_REQUESTS),
                    },
                    Some(Err(hyper_tungstenite::tungstenite::Error::Capacity(_))) => (too_large(), true),
                    Some(Err(error)) => (error.to_string(), true),
                },
            };
            let error = json!({ "kind": "error", "message": cause }).to_string();
            timeout(PATIENCE, socket.send(Message::text(error))).await??;
            if is_last {
                // Closing with bytes unread would reset the connection, and the page might never see the error.
                sleep(Duration::from_millis(500)).await;
                return Ok(timeout(PATIENCE, socket.close(None)).await??);
            }
        }
    }

    fn hear(&self, message: &[u8]) -> Result<Showing, Refusal> {
        self.guard.messages.take()?;
        let FromPage { creative } = serde_json::from_slice(message).map_err(|error| {
            Refusal(StatusCode::BAD_REQUEST, format!(r#"send {{"creative":"NAME"}}: {error}"#))
        })?;
        self.show(Ok(creative.unwrap_or_default().into_bytes()))
    }
}

fn too_large() -> String {
    format!("the limit is {MAX_MESSAGE_BYTES} bytes")
}

fn response(status: StatusCode, media_type: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'self'; style-src 'unsafe-inline'; connect-src ws: wss:; img-src data:",
        ),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONNECTION, "close"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
