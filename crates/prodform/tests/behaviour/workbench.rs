//! What `prodform serve` answers to its page.

use prodform::{Format, Model, Settings, Verdict};
use serde_json::{Value, json};

use crate::server::Server;
use crate::support::{assert_close, example, model, root, solve};

#[test]
fn every_file_of_the_page_is_served() {
    let server = Server::start(&[]);
    let files = std::fs::read_dir(root().join("crates/prodform/page")).unwrap().map(|entry| entry.unwrap().path());
    for path in files.filter(|path| path.is_file()) {
        let reply = server.get(&format!("/{}", path.file_name().unwrap().to_str().unwrap()));
        assert_eq!((reply.status, reply.body), (200, std::fs::read_to_string(&path).unwrap()), "{path:?}");
    }
}

#[test]
fn the_gallery_equals_the_examples_and_each_is_answered() {
    let server = Server::start(&["examples/feedback.pf"]);
    let start: Value = serde_json::from_str(&server.get("/api/start").body).unwrap();
    assert_eq!(start["model"]["content"]["text"], example("feedback").replace('\r', ""));
    let groups = start["gallery"].as_array().unwrap();
    let examples: Vec<_> = groups.iter().flat_map(|group| group["examples"].as_array().unwrap()).collect();
    assert_eq!(examples.len(), std::fs::read_dir(root().join("crates/prodform/page/gallery")).unwrap().count());
    for own in examples {
        let path = root().join("examples").join(own["name"].as_str().unwrap());
        assert_eq!(own["text"], std::fs::read_to_string(&path).unwrap(), "copy {path:?} to page/gallery");
        let request = json!({"name": own["name"], "text": own["text"]});
        let expected = Model::load(&path).unwrap().solve(&Settings::default()).unwrap();
        let summary = server.ask("solve", &request);
        assert_eq!(summary["verdict"], expected.verdict.name(), "{path:?}");
        assert_eq!(summary["drawable"]["count"] == 0, own["name"] == "fork-join.pf", "{path:?}");
        let html = format!("<div>{}</div>", server.ask("derive", &request)["html"].as_str().unwrap());
        let document = roxmltree::Document::parse(&html).unwrap();
        assert!(!document.descendants().any(|node| node.has_tag_name("mtext")), "{path:?} is not typeset: {html}");
    }
}

#[test]
fn files_are_decoded_and_xml_is_translated() {
    let server = Server::start(&[]);
    let utf16 =
        |text: &str| Vec::from_iter("\u{FEFF}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_be_bytes));
    assert_eq!(server.post("open", &utf16("λ = (\r\n")), json!({"text": "λ = (\n", "translated": false}));
    assert_eq!(server.post("open", b"# caf\xE9")["text"], "# café");
    assert!(server.post("open", b"\x89PNG\x01\x02")["error"]["message"].as_str().unwrap().contains("not a text file"));

    let xml = model(&example("fork-join"), &[]).convert(Format::Pnml).unwrap();
    let translation = model(&xml, &[]).convert(Format::Pf).unwrap();
    assert_eq!(server.post("open", &utf16(&xml)), json!({"text": translation, "translated": true}));
}

#[test]
fn values_reach_the_answers_and_faults_have_places() {
    let server = Server::start(&[]);
    let answer = server.ask("solve", &json!({"text": example("tandem"), "set": [["lambda", "1.5"]]}));
    assert_close(answer["components"]["rows"][0]["mean"].as_f64().unwrap(), 3.0);
    let parameters = server.ask("parameters", &json!({"text": example("ring")}));
    assert_eq!(parameters["rows"], json!([{"name": "N", "value": 5.0, "discrete": true}]));
    assert_eq!(server.ask("solve", &json!({"text": "a = 1\nb = * 2"}))["error"]["position"], json!([2, 5]));

    let large = server.ask("solve", &json!({"text": example("ring"), "set": [["N", "300"]]}));
    assert_eq!(
        (large["components"]["rows"].as_array().unwrap().len(), &large["components"]["count"]),
        (200, &json!(300))
    );
}

#[test]
fn every_repair_gives_a_product_form() {
    let server = Server::start(&[]);
    let unbalanced = example("negative-populations").replace("p1 = 0.25", "p1 = 0.4");
    let mut replaced = 0;
    for text in [example("g-network-blocked"), unbalanced.replace("p1 = 0.4", "x = 1; p1 = 0.4; y = 2 # ρ"), unbalanced]
    {
        let repairs = solve(&text).repairs;
        assert!(!repairs.is_empty(), "{text}");
        for repair in repairs {
            let answer =
                server.ask("repair", &json!({"text": text, "lines": repair.lines, "replaces": repair.replaces}));
            assert_eq!(solve(answer["text"].as_str().unwrap()).verdict, Verdict::ProductForm, "{answer}");
            replaced += repair.replaces.len();
        }
    }
    assert!(replaced > 0);
}

#[test]
fn names_stay_text_in_the_derivation() {
    let text = r#"station "<script>alert(1)</script>" ps time 1
                  station "=""a"" & <b>" ps time 1
                  arrivals 1/2 -> "<script>alert(1)</script>" 1/2, "=""a"" & <b>" 1/2"#;
    let html =
        format!("<div>{}</div>", model(text, &[]).derive(&Settings::default().explain(true)).unwrap().to_mathml());
    let document = roxmltree::Document::parse(&html).unwrap();
    assert!(html.contains("script") && html.contains("<math"), "{html}");
    assert!(!document.descendants().any(|node| node.has_tag_name("script") || node.has_tag_name("b")), "{html}");
}
