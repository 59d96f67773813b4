//! `prodform serve`: the workbench, a page for a browser on the same machine.

mod answers;
mod assets;
mod http;
mod job;
mod pool;
mod summary;
mod text;

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};
use prodform::Error;
use serde_json::{Value, json};

use crate::{Exit, fail};
use answers::Question;
use http::{Connection, Head, MAX_BODY, Response, Status};
pub use job::Job;
use pool::{Pool, Slots};

/// A browser keeps drafts by port, so the same one is tried first every time.
const USUAL_PORT: u16 = 8642;
const MAX_CONNECTIONS: usize = 128;
/// The longest that a client may take to send its request, or to read the response.
const MAX_TRANSFER: Duration = Duration::from_secs(10);

#[derive(Args)]
pub struct Serve {
    /// A model file to start with, or - for standard input
    model: Option<PathBuf>,
    /// The port on 127.0.0.1; 0 takes any free one [default: 8642, or any if that is taken]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// How long one computation may take
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = value_parser!(u32).range(1..))]
    time_limit: u32,
    /// How much memory one computation may take, on Linux
    #[arg(long, value_name = "MIB", default_value_t = 4096, value_parser = value_parser!(u32).range(64..))]
    memory_limit: u32,
}

impl Serve {
    pub fn run(&self) -> Result<Exit, Error> {
        let model = match self.model.as_deref().map(|path| (path, read(path))) {
            None => Value::Null,
            Some((path, Err(error))) => return Ok(fail(&format!("error: cannot read {}: {error}", path.display()))),
            Some((path, Ok(bytes))) => {
                let name =
                    path.file_name().filter(|&name| name != "-").map_or("model.pf".into(), |own| own.to_string_lossy());
                json!({"name": name, "content": text::open(&name, bytes)?})
            }
        };
        let Err(error) = self.listen(&model);
        Ok(fail(&format!("error: cannot serve on 127.0.0.1:{}: {error}", self.port.unwrap_or(USUAL_PORT))))
    }

    fn listen(&self, model: &Value) -> io::Result<std::convert::Infallible> {
        let bind = |port: u16| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        let listener = self.port.map_or_else(|| bind(USUAL_PORT).or_else(|_| bind(0)), bind)?;
        let time_limit = Duration::from_secs(self.time_limit.into());
        let server = &Server {
            start: json!({"model": model, "gallery": assets::gallery(), "max_bytes": MAX_BODY}).to_string(),
            pool: Pool::new(std::env::current_exe()?, time_limit, self.memory_limit),
            patience: time_limit.min(MAX_TRANSFER),
        };
        writeln!(io::stdout(), "The workbench is at http://{}/ (Ctrl+C stops it)", listener.local_addr()?)?;
        let connections = Slots::new(MAX_CONNECTIONS);
        thread::scope(|scope| {
            loop {
                // Further clients wait in the listener's queue, as they do while no file descriptor is free.
                match connections.take().and_then(|slot| Some((slot, listener.accept().ok()?.0))) {
                    None => thread::sleep(pool::TICK),
                    Some((slot, stream)) => drop(thread::Builder::new().spawn_scoped(scope, move || {
                        server.attend(stream);
                        drop(slot);
                    })),
                }
            }
        })
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
    let mut bytes = Vec::new();
    if source.take(MAX_BODY as u64 + 1).read_to_end(&mut bytes)? > MAX_BODY {
        return Err(io::Error::other(http::too_large()));
    }
    Ok(bytes)
}

struct Server {
    /// What the page is told when it loads.
    start: String,
    pool: Pool,
    patience: Duration,
}

impl Server {
    fn attend(&self, stream: TcpStream) {
        let mut connection = Connection::new(stream, self.patience);
        if connection.has_request() {
            let response = self.respond(&mut connection).unwrap_or_else(|refusal| refusal);
            // A client that has gone cannot be told so.
            let _ = connection.finish(&response);
        }
    }

    fn respond(&self, connection: &mut Connection) -> Result<Response, Response> {
        let head = connection.head()?;
        admit(&head)?;
        let missing = || Response::refusal(Status::NotFound, "there is no such page");
        match (head.method.as_str(), head.path.as_str()) {
            ("GET", "/api/start") => Ok(Response::json(self.start.clone().into_bytes())),
            ("GET", path) => assets::find(path).ok_or_else(missing),
            ("POST", path) => {
                let name = path.strip_prefix("/api/").filter(|name| Question::from_str(name, false).is_ok());
                self.pool.run(name.ok_or_else(missing)?, &connection.body(&head)?, &|| connection.is_abandoned())
            }
            _ => Err(Response::refusal(Status::MethodNotAllowed, "only GET and POST are served")),
        }
    }
}

/// Another site can reach this port through the user's browser: under its own name, which the Host then shows, or
/// under ours, and the Origin shows it. Any port will do, so that the workbench works through a tunnel.
fn admit(head: &Head) -> Result<(), Response> {
    let host = head.host.as_deref().unwrap_or_default();
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |own| own.0);
    if !["127.0.0.1", "localhost", "[::1]"].iter().any(|own| own.eq_ignore_ascii_case(name)) {
        return Err(Response::refusal(Status::Forbidden, "the workbench answers only as 127.0.0.1 or localhost"));
    }
    if head.origin.as_ref().is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
        return Err(Response::refusal(Status::Forbidden, "the workbench answers only its own page"));
    }
    Ok(())
}
