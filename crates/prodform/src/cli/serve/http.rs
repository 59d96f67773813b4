//! As much of HTTP as the page needs: one request a connection, bounded in size and time.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

pub const MAX_BODY: usize = 8 << 20;
/// Browsers send the cookies of every other program on localhost too.
const MAX_HEAD: usize = 64 << 10;
const CHUNK: usize = 16 << 10;
const LINGER: Duration = Duration::from_secs(1);

const POLICY: &str = "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self' blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types derivation\r\n\
    X-Content-Type-Options: nosniff\r\n\
    Cross-Origin-Resource-Policy: same-origin\r\n\
    Referrer-Policy: same-origin\r\n\
    Cache-Control: no-store\r\n\
    Allow: GET, POST\r\n\
    Connection: close\r\n";

#[derive(Clone, Copy)]
pub enum Status {
    Ok = 200,
    BadRequest = 400,
    Forbidden = 403,
    NotFound = 404,
    MethodNotAllowed = 405,
    RequestTimeout = 408,
    LengthRequired = 411,
    ContentTooLarge = 413,
    HeadTooLarge = 431,
    Failed = 500,
    Unavailable = 503,
}

pub struct Response {
    status: Status,
    media_type: &'static str,
    body: Cow<'static, [u8]>,
}

impl Response {
    pub fn asset(media_type: &'static str, text: &'static str) -> Self {
        Self { status: Status::Ok, media_type, body: text.as_bytes().into() }
    }

    pub fn json(body: Vec<u8>) -> Self {
        Self { status: Status::Ok, media_type: "application/json", body: body.into() }
    }

    pub fn refusal(status: Status, message: &str) -> Self {
        Self { status, ..Self::json(serde_json::json!({"error": {"message": message}}).to_string().into_bytes()) }
    }
}

pub fn too_large() -> String {
    format!("the workbench takes at most {} MiB; the other commands read larger models", MAX_BODY >> 20)
}

pub struct Head {
    pub method: String,
    /// Without its query.
    pub path: String,
    pub host: Option<String>,
    pub origin: Option<String>,
    length: Option<String>,
}

impl Head {
    fn new(request: &httparse::Request) -> Result<Self, Response> {
        let header = |name: &str| {
            let mut found = request.headers.iter().filter(|own| own.name.eq_ignore_ascii_case(name));
            match (found.next(), found.next()) {
                (first, None) => Ok(first.map(|own| String::from_utf8_lossy(own.value).into_owned())),
                _ => Err(Response::refusal(Status::BadRequest, &format!("the request has more than one {name}"))),
            }
        };
        let is_chunked = header("Transfer-Encoding")?.is_some();
        Ok(Self {
            method: request.method.unwrap_or_default().into(),
            path: request.path.and_then(|path| path.split('?').next()).unwrap_or_default().into(),
            host: header("Host")?,
            origin: header("Origin")?,
            length: header("Content-Length")?.filter(|_| !is_chunked),
        })
    }
}

pub struct Connection {
    stream: TcpStream,
    received: Vec<u8>,
    patience: Duration,
    /// For the whole transfer, since a limit on each read would let a client drip bytes for ever.
    deadline: Instant,
}

impl Connection {
    pub fn new(stream: TcpStream, patience: Duration) -> Self {
        Self { stream, received: Vec::new(), patience, deadline: Instant::now() + patience }
    }

    /// Browsers open spare connections, which must be closed without a word.
    pub fn has_request(&mut self) -> bool {
        self.receive().is_ok()
    }

    pub fn head(&mut self) -> Result<Head, Response> {
        loop {
            let mut headers = [httparse::EMPTY_HEADER; 100];
            let mut request = httparse::Request::new(&mut headers);
            match request.parse(&self.received) {
                Ok(httparse::Status::Complete(length)) => {
                    let head = Head::new(&request);
                    self.received.drain(..length);
                    return head;
                }
                Ok(_) if self.received.len() < MAX_HEAD => self.receive()?,
                Ok(_) => return Err(Response::refusal(Status::HeadTooLarge, "the request's headers are too large")),
                Err(error) => return Err(Response::refusal(Status::BadRequest, &format!("this is not HTTP: {error}"))),
            }
        }
    }

    pub fn body(&mut self, head: &Head) -> Result<Vec<u8>, Response> {
        let length = match head.length.as_ref().and_then(|length| length.parse::<u64>().ok()) {
            None => return Err(Response::refusal(Status::LengthRequired, "the request needs a Content-Length")),
            Some(length) if length <= MAX_BODY as u64 => length as usize,
            Some(_) => return Err(Response::refusal(Status::ContentTooLarge, &too_large())),
        };
        while self.received.len() < length {
            self.receive()?;
        }
        self.received.truncate(length);
        Ok(std::mem::take(&mut self.received))
    }

    /// Whether the client has closed the connection. Anything more that it sends is dropped.
    pub fn is_abandoned(&self) -> bool {
        let outcome = self.stream.set_nonblocking(true).and_then(|()| (&self.stream).read(&mut [0; CHUNK]));
        let is_open = outcome.map_or_else(|error| error.kind() == ErrorKind::WouldBlock, |count| count > 0);
        self.stream.set_nonblocking(false).is_err() || !is_open
    }

    pub fn finish(mut self, response: &Response) -> io::Result<()> {
        let Response { status, media_type, body } = response;
        let head = format!(
            "HTTP/1.1 {} \r\nContent-Type: {media_type}; charset=utf-8\r\nContent-Length: {}\r\n{POLICY}\r\n",
            *status as u16,
            body.len()
        );
        self.deadline = Instant::now() + self.patience;
        self.stream.set_nodelay(true)?;
        for mut rest in [head.as_bytes(), body] {
            while !rest.is_empty() {
                self.stream.set_write_timeout(Some(self.time_left()?))?;
                rest = &rest[self.stream.write(&rest[..rest.len().min(CHUNK)])?..];
            }
        }
        // Closing with unread input would reset the connection, and the client might never see why it was refused.
        self.stream.shutdown(Shutdown::Write)?;
        self.deadline = Instant::now() + LINGER;
        while self.receive().is_ok() {
            self.received.clear();
        }
        Ok(())
    }

    fn time_left(&self) -> io::Result<Duration> {
        self.deadline.checked_duration_since(Instant::now()).ok_or(ErrorKind::TimedOut.into())
    }

    fn receive(&mut self) -> Result<(), Response> {
        let mut chunk = [0; CHUNK];
        let timed = self.time_left().and_then(|left| self.stream.set_read_timeout(Some(left)));
        match timed.and_then(|()| self.stream.read(&mut chunk)) {
            Ok(0) => Err(Response::refusal(Status::BadRequest, "the request is cut off")),
            Ok(count) => {
                self.received.extend(&chunk[..count]);
                Ok(())
            }
            Err(_) => Err(Response::refusal(Status::RequestTimeout, "the request took too long to arrive")),
        }
    }
}
