//! The page's files, which are part of the program.

use serde_json::{Value, json};

use super::http::Response;

macro_rules! embedded {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../../page/", $name)))),*] };
}

/// The examples are copies, because a packaged crate cannot reach outside itself and Windows may check a link out as
/// text. A test keeps them equal to those in `examples/`.
macro_rules! examples {
    ($($name:literal: $title:literal),*) => {
        [$(json!({"name": $name, "title": $title, "text": include_str!(concat!("../../../page/gallery/", $name))})),*]
    };
}

const FILES: &[(&str, &str)] = embedded![
    "index.html",
    "icon.svg",
    "base.css",
    "editor.css",
    "results.css",
    "main.js",
    "api.js",
    "derivation.js",
    "dom.js",
    "downloads.js",
    "drafts.js",
    "drawing.js",
    "editor.js",
    "gallery.js",
    "highlight.js",
    "marginals.js",
    "measures.js",
    "sliders.js",
    "sweep.js",
    "verdict.js"
];

pub fn find(path: &str) -> Option<Response> {
    let wanted = if path == "/" { "index.html" } else { path.strip_prefix('/')? };
    let (name, text) = FILES.iter().find(|own| own.0 == wanted)?;
    let media_type = match name.rsplit_once('.')?.1 {
        "html" => "text/html",
        "css" => "text/css",
        "svg" => "image/svg+xml",
        _ => "text/javascript",
    };
    Some(Response::asset(media_type, text))
}

pub fn gallery() -> Value {
    let queues = examples![
        "tandem.pf": "Queues in series",
        "feedback.pf": "Feedback",
        "jackson3.pf": "Jackson network",
        "multi-server.pf": "Several servers",
        "closed-cycle.pf": "Closed cycle",
        "ring.pf": "Ring of any size"
    ];
    let signals = examples![
        "g-network.pf": "G-network",
        "trigger.pf": "Triggers",
        "batch-removal.pf": "Batch removal",
        "g-reset.pf": "Resets",
        "negative-populations.pf": "Negative populations"
    ];
    let blocking = examples![
        "g-network-blocked.pf": "A model to repair",
        "finite-buffers.pf": "Finite buffers",
        "guarded.pf": "Guarded moves",
        "critical-sections.pf": "Critical sections"
    ];
    let notations = examples![
        "stations.pf": "Stations and classes",
        "fork-join.pf": "Petri net",
        "clients.pepa": "PEPA"
    ];
    json!([
        {"title": "Queues", "examples": queues},
        {"title": "Signals", "examples": signals},
        {"title": "Blocking", "examples": blocking},
        {"title": "Other notations", "examples": notations},
    ])
}
