//! What `prodform serve` refuses, and how it bounds its work.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{example, root, run};

pub struct Server {
    process: Child,
    port: u16,
}

pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Reply {
    fn read(mut stream: &TcpStream) -> Self {
        let mut text = String::new();
        stream.read_to_string(&mut text).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Self { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }
}

impl Server {
    pub fn start(arguments: &[&str]) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_prodform"));
        command.args(["serve", "--port", "0"]).args(arguments).current_dir(root()).stdout(Stdio::piped());
        // Each thread's stack counts towards the memory limit.
        command.env("RAYON_NUM_THREADS", "2");
        let (mut process, mut line) = (command.spawn().unwrap(), String::new());
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let address = line.split_once("http://127.0.0.1:").unwrap().1;
        Self { process, port: address.split_once('/').unwrap().0.parse().unwrap() }
    }

    fn send(&self, bytes: &[u8]) -> TcpStream {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        stream.write_all(bytes).unwrap();
        stream
    }

    fn status(&self, head: &str) -> u16 {
        Reply::read(&self.send(format!("{head}\r\n\r\n").replace("PORT", &self.port.to_string()).as_bytes())).status
    }

    pub fn get(&self, path: &str) -> Reply {
        Reply::read(&self.send(format!("GET {path} HTTP/1.1\r\nHost: localhost:{}\r\n\r\n", self.port).as_bytes()))
    }

    fn begin(&self, question: &str, body: &[u8]) -> TcpStream {
        let head =
            format!("POST /api/{question} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n", body.len());
        self.send(&[head.as_bytes(), body].concat())
    }

    pub fn post(&self, question: &str, body: &[u8]) -> Value {
        serde_json::from_str(&Reply::read(&self.begin(question, body)).body).unwrap()
    }

    pub fn ask(&self, question: &str, request: &Value) -> Value {
        self.post(question, request.to_string().as_bytes())
    }

    /// A hundred thousand chains of 90,000 states, which would take hours.
    fn begin_runaway(&self) -> TcpStream {
        let text = example("finite-buffers").replace("n < 4", "n < 300").replace("n < 3\n", "n < 300\n");
        self.begin("sweep", json!({"text": text, "vary": ["lambda", "1:2:100000"]}).to_string().as_bytes())
    }

    #[track_caller]
    fn assert_serves(&self) {
        let answer = self.ask("solve", &json!({"text": example("tandem")}));
        assert_eq!(answer["verdict"], "product-form", "{answer}");
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}

#[test]
fn only_its_own_host_and_origin_are_served() {
    let server = Server::start(&["examples/tandem.pf"]);
    for (headers, status) in [
        ("Host: 127.0.0.1:PORT", 200),
        ("host: LOCALHOST:PORT", 200),
        ("Host: localhost:PORT\r\nOrigin: http://localhost:PORT", 200),
        ("Accept: */*", 403),
        ("Host: other.example:PORT", 403),
        ("Host: localhost.other.example:PORT", 403),
        ("Host: localhost:PORT.other.example", 403),
        ("Host: other.example:PORT\r\nOrigin: http://other.example:PORT", 403),
        ("Host: localhost:PORT\r\nOrigin: http://other.example", 403),
        ("Host: localhost:PORT\r\nOrigin: http://localhost:1", 403),
        ("Host: localhost:PORT\r\nOrigin: null", 403),
        ("Host: localhost:PORT\r\nHost: other.example", 400),
    ] {
        for line in ["GET / HTTP/1.1", "GET /api/start HTTP/1.1", "POST /api/open HTTP/1.1\r\nContent-Length: 0"] {
            assert_eq!(server.status(&format!("{line}\r\n{headers}")), status, "{line} with {headers}");
        }
    }
    let head = server.get("/").head;
    assert!(head.contains("Content-Security-Policy: default-src 'none'; script-src 'self';"), "{head}");
    assert!(!head.contains("unsafe") && !head.contains("Access-Control"), "{head}");
}

#[test]
fn malformed_and_oversized_requests_are_refused() {
    let server = Server::start(&[]);
    let post = "POST /api/solve HTTP/1.1\r\nHost: localhost";
    for (head, status) in [
        (format!("{post}\r\nContent-Length: 8388609"), 413),
        (format!("{post}\r\nContent-Length: -1"), 411),
        (format!("{post}\r\nContent-Length: 0\r\nTransfer-Encoding: chunked"), 411),
        (format!("{post}\r\nCookie: {}", "x".repeat(100_000)), 431),
        ("POST /api/--help HTTP/1.1\r\nHost: localhost\r\nContent-Length: 0".into(), 404),
        ("DELETE / HTTP/1.1\r\nHost: localhost".into(), 405),
        ("\u{1}\u{2}".into(), 400),
    ] {
        assert_eq!(server.status(&head), status, "{head:.100}");
    }
    assert!(server.post("solve", b"{\"text\": 1")["error"]["message"].as_str().unwrap().contains("malformed"));
    assert_eq!(server.post("open", &vec![b' '; 8 << 20])["text"].as_str().unwrap().len(), 8 << 20);
    server.assert_serves();
}

#[test]
fn no_request_makes_it_read_a_file() {
    let server = Server::start(&[]);
    let path = root().join("examples/tandem.pf").canonicalize().unwrap().display().to_string();
    for page in ["/Cargo.toml", "/examples/tandem.pf", "/../Cargo.toml", "/%2e%2e/Cargo.toml", "/gallery/tandem.pf"] {
        assert_eq!(server.get(page).status, 404, "{page}");
    }
    let entity = format!("<!DOCTYPE pnml [<!ENTITY file SYSTEM \"file://{path}\">]><pnml>&file;</pnml>");
    for request in [json!({"name": path}), json!({"text": path}), json!({"path": path}), json!({"text": entity})] {
        let answer = server.ask("solve", &request);
        assert!(answer["error"].is_object() && !answer.to_string().contains("lambda"), "{answer}");
    }
}

#[test]
fn runaway_models_are_stopped_and_the_next_is_served() {
    let server = Server::start(&["--time-limit", "2"]);
    let runaways: Vec<_> = (0..4).map(|_| server.begin_runaway()).collect();
    assert_eq!(server.get("/").status, 200);
    server.assert_serves();
    for reply in runaways.iter().map(Reply::read) {
        assert!(reply.status == 503 && reply.body.contains("time limit of 2 s"), "{}", reply.body);
    }
    server.assert_serves();
}

#[test]
fn a_client_that_drips_its_request_is_cut_off() {
    let server = Server::start(&["--time-limit", "2"]);
    let silent = server.send(b"");
    let slow = server.send(b"POST /api/solve HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100000\r\n\r\n");
    thread::scope(|scope| {
        scope.spawn(|| {
            while (&slow).write_all(b" ").is_ok() {
                thread::sleep(Duration::from_millis(100));
            }
        });
        server.assert_serves();
        assert_eq!(Reply::read(&slow).status, 408);
    });
    assert_eq!((&silent).read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_taken_port_and_an_unreadable_model_are_bad_usage() {
    let server = Server::start(&[]);
    for (arguments, cause) in
        [(["--port", &server.port.to_string()], "cannot serve"), (["--port=0", "examples/absent.pf"], "cannot read")]
    {
        let (status, _, errors) = run(&["serve", arguments[0], arguments[1]], "");
        assert!(status == 2 && errors.contains(cause), "{errors}");
    }
}

#[cfg(target_os = "linux")]
mod processes {
    use super::*;

    /// `None` once a process has ended.
    fn parent(id: u32) -> Option<u32> {
        let status = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
        let mut fields = status.rsplit_once(") ")?.1.split(' ');
        fields.next().filter(|&state| state != "Z").and(fields.next()?.parse().ok())
    }

    fn jobs(server: &Server) -> Vec<u32> {
        let ids = std::fs::read_dir("/proc").unwrap().filter_map(|own| own.ok()?.file_name().to_str()?.parse().ok());
        ids.filter(|&id| parent(id) == Some(server.process.id())).collect()
    }

    #[track_caller]
    fn eventually(holds: impl Fn() -> bool) {
        assert!((0..3000).any(|_| {
            thread::sleep(Duration::from_millis(20));
            holds()
        }));
    }

    #[test]
    fn jobs_are_few_and_end_with_their_clients() {
        let server = Server::start(&["--time-limit", "600"]);
        let clients: Vec<_> = (0..7).map(|_| server.begin_runaway()).collect();
        eventually(|| jobs(&server).len() >= 4);
        assert_eq!((server.get("/").status, jobs(&server).len()), (200, 4));
        drop(clients);
        eventually(|| jobs(&server).is_empty());
        server.assert_serves();
    }

    #[test]
    fn no_job_outlives_a_killed_server() {
        let server = Server::start(&["--time-limit", "600"]);
        let _client = server.begin_runaway();
        // A job has a second thread once it has read its question.
        let is_at_work = |id: &u32| std::fs::read_dir(format!("/proc/{id}/task")).is_ok_and(|own| own.count() > 1);
        eventually(|| jobs(&server).iter().any(is_at_work));
        let job = jobs(&server)[0];
        drop(server);
        eventually(|| parent(job).is_none());
    }

    #[test]
    fn a_job_has_limited_memory() {
        let server = Server::start(&["--memory-limit", "64"]);
        let answer = server.ask("solve", &json!({"text": example("ring"), "set": [["N", "500000"]]}));
        assert!(answer["error"]["message"].as_str().unwrap().contains("memory limit of 64 MiB"), "{answer}");
        server.assert_serves();
    }
}
