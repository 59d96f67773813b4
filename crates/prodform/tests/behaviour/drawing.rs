use prodform::{Drawing, ErrorKind, Model, Settings};

use crate::support::{example, model, root, run};

const RED: &str = "#c62828";

fn draw(text: &str, component: Option<&str>) -> Drawing {
    model(text, &[]).draw(component, &Settings::default().states(3).unwrap()).unwrap_or_else(|error| panic!("{error}"))
}

/// The texts, once an XML parser has found the picture well formed, inert and self-contained.
fn texts(drawing: &Drawing) -> Vec<String> {
    let svg = drawing.to_svg();
    let document = roxmltree::Document::parse(&svg).unwrap_or_else(|error| panic!("{error} in {svg}"));
    assert!(document.root_element().has_attribute("viewBox"));
    for node in document.descendants().filter(|node| node.is_element()) {
        assert!(["svg", "title", "g", "rect", "path", "polygon", "text"].contains(&node.tag_name().name()), "{svg}");
        for own in node.attributes() {
            assert!(!["id", "class", "href", "style"].contains(&own.name()) && !own.name().starts_with("on"), "{svg}");
            assert!(!["NaN", "inf", "url("].iter().any(|word| own.value().contains(word)), "{svg}");
        }
    }
    let own = document.descendants().filter(|node| node.has_tag_name("text"));
    own.map(|node| node.text().unwrap_or("").into()).collect()
}

#[track_caller]
fn assert_shows(drawing: &Drawing, wanted: &[&str]) {
    let texts = texts(drawing);
    wanted.iter().for_each(|&text| assert!(texts.iter().any(|own| own == text), "no {text:?} in {texts:?}"));
}

/// The nodes and edges in the DOT, without their looks: `P`, `P -> Q: a`, or `0 -> 1: a (dashed)`.
fn statements(drawing: &Drawing) -> Vec<String> {
    let label = |line: &str| {
        let xml = line.split_once("label=<").map_or("", |own| own.1.rsplit_once('>').unwrap().0);
        let xml = format!("<label>{xml}</label>");
        let document = roxmltree::Document::parse(&xml).unwrap();
        document.descendants().filter(|node| node.is_text()).map(|node| node.text().unwrap().to_owned()).collect()
    };
    let (dot, mut names) = (drawing.to_dot(), Vec::<String>::new());
    let statement = |line: &str| {
        let (head, lines): (_, Vec<String>) = (line.split_once(" [").unwrap().0, label(line));
        let style = [("style=dashed", " (dashed)"), ("odot", " (ring)"), ("dir=none", " (line)"), (RED, " (red)")];
        let style: String = style.iter().filter(|own| line.contains(own.0)).map(|own| own.1).collect();
        let Some((from, to)) = head.split_once(" -> ") else {
            names.push(lines[0].clone());
            return lines.join("; ") + &style;
        };
        let [from, to] = [from, to].map(|end| &names[end.trim()[1..].parse::<usize>().unwrap()]);
        format!("{from} -> {to}: {}{style}", lines.join("; "))
    };
    dot.lines().skip(4).filter(|&line| line != "}").map(statement).collect()
}

#[track_caller]
fn assert_has(drawing: &Drawing, wanted: &[&str]) {
    let all = statements(drawing);
    wanted.iter().for_each(|&own| assert!(all.iter().any(|found| found == own), "no {own:?} in {all:#?}"));
}

#[test]
fn every_example_is_drawn_in_every_view() {
    let settings = Settings::default();
    for entry in std::fs::read_dir(root().join("examples")).unwrap() {
        let path = entry.unwrap().path();
        if !path.extension().is_some_and(|own| own == "pf" || own == "pepa" || own == "gpmif") {
            continue;
        }
        let model = Model::load(&path).unwrap();
        let whole = texts(&model.draw(None, &settings).unwrap());
        for (name, _) in model.solve(&settings).unwrap().components.iter() {
            assert!(whole.iter().any(|own| own.starts_with(name)), "no {name} in {path:?}");
            match model.draw(Some(name), &settings) {
                Ok(drawing) => assert!(texts(&drawing)[0].contains(name)),
                Err(error) => assert_eq!(error.kind(), ErrorKind::Unsupported, "{error}"),
            }
        }
    }
}

#[test]
fn cooperations_lead_from_sender_to_receiver() {
    let wanted = [
        "R1; alone: e1",
        "R2; alone: d2",
        "R3; alone: e3, d3",
        "R1 -> R2: a12",
        "R1 -> R3: t13",
        "R3 -> R2: t13 → a32",
    ];
    assert_eq!(statements(&draw(&example("trigger"), None)), wanted);
    assert_has(&draw(&example("critical-sections"), None), &["Lock; stops others", "Q -> Lock: Q = 2 or Q = 4 (line)"]);
}

#[test]
fn an_unbounded_component_goes_on_in_symbols() {
    let drawing = draw(&example("state-dependent"), Some("P"));
    assert_has(&drawing, &["0 -> 1: e, lambda", "2 -> 1: a, mu(2)", "2 -> · · ·: e, lambda", "· · · -> 2: a, mu(3)"]);
    assert_eq!(statements(&drawing).len(), 4 + 6);
    let signed = statements(&draw(&example("negative-populations"), Some("P")));
    assert_eq!(signed[..5], ["· · ·", "-1", "0", "1", "· · ·"]);
    assert_has(
        &draw(&example("f-reset"), Some("Q")),
        &["0 -> 2: h, weight π (dashed)", "0 -> · · ·: h, weight π (dashed)"],
    );
}

#[test]
fn a_small_component_is_shown_whole() {
    assert_eq!(
        statements(&draw(&example("finite-buffers"), Some("P")))[..6],
        ["0", "1", "2", "3", "4 (red)", "0 -> 1: e, 1"]
    );
}

#[test]
fn findings_are_marked_where_they_are() {
    let text = example("g-network-blocked");
    assert_has(&draw(&text, None), &["Q; alone: e2, f2 (red)", "P -> Q: a12; b12 (red)", "Q -> P: a21; b21"]);
    assert_has(&draw(&text, Some("Q")), &["0 (red)", "1", "1 -> 0: b12 (dashed) (red)"]);
    assert!(texts(&draw(&text, None)).iter().any(|own| own.contains("does not accept `b12`")));
    assert!(!draw(&example("g-network"), None).to_svg().contains(RED));
}

#[test]
fn stations_show_their_routes() {
    let drawing = draw(&example("stations"), None);
    assert_has(
        &drawing,
        &[
            "Db; fcfs, servers 2; time 0.05",
            "Web -> Db: Browse: 0.5",
            "Web -> exit: Browse: 0.5",
            "Db -> Db: Batch: 0.9",
        ],
    );
    let text = "station A fcfs rate 3 -> kill B 0.25; station B fcfs rate 2; arrivals 1 -> A 0.5, B 0.5";
    assert_has(&draw(text, None), &["A -> B: kill, 0.25", "A -> exit: 0.75"]);
    assert_has(&draw(text, Some("B")), &["0", "1", "2", "· · ·"]);
}

#[test]
fn a_net_shows_weights_inhibitors_tokens_and_blocks() {
    let text = "net N {\n places A = 2, B, C = 7\n (t, mu): 2*A -> B unless 3*C\n (u, 1): B -> 2*A\n}";
    assert_has(&draw(text, None), &["A; ●●", "C; 7", "A -> t: 2", "t -> B: ", "C -> t: 3 (ring)"]);
    assert_shows(&draw(&example("fork-join"), None), &["building block: Idle, Lock", "building block: Left, Right"]);
}

#[test]
fn pepa_shows_arrays_and_alternative_partners() {
    let text = "r = 1.5; P = (a, r).P2; P2 = (b, 2).P; Q = (a, infty).Q; R = (a, infty).R; P[3] <a> (Q || R)";
    assert_eq!(statements(&draw(text, None)), ["P[3]; alone: b", "Q", "R", "P[3] -> Q: a", "P[3] -> R: a"]);
    assert_has(&draw(text, Some("P")), &["P -> P2: a, 1.5", "P2 -> P: b, 2"]);
}

#[test]
fn names_stay_text() {
    let cases = [
        ("</text><script>x()</script>", "</text><script>x()</script>"),
        ("a' onload='x &amp; ]]> <!--", "a' onload='x &amp; ]]> <!--"),
        (r"\N {a|b} >]; n0 -> n0 [", r"\N {a|b} >]; n0 -> n0 ["),
        ("a\u{7f}\u{202e}\u{ffff}\tb", "a\u{fffd}\u{fffd}\u{fffd}\u{fffd}b"),
    ];
    for (name, shown) in cases {
        let stations = format!("station \"{name}\" fcfs rate 1\narrivals 2 -> \"{name}\"");
        let net = format!("net N {{\n places \"{name}\" = 1\n (t, 1): \"{name}\" -> \"{name}\"\n}}");
        for (text, count) in [(stations, 5), (net, 4)] {
            let drawing = draw(&text, None);
            assert_shows(&drawing, &[shown]);
            let all = statements(&drawing);
            assert!(all.len() == count && all[0].starts_with(&shown.replace('\\', r"\\")), "{all:?}");
        }
    }
}

#[test]
fn refusals_name_their_cause() {
    let settings = Settings::default();
    let unknown = model(&example("stations"), &[]).draw(Some("Webb"), &settings).unwrap_err();
    assert_eq!(unknown.help(), Some("did you mean `Web`?"));
    let ring = model(&example("ring"), &[("N", "3000")]);
    let large = ring.draw(None, &settings).unwrap_err();
    assert!(large.kind() == ErrorKind::Limit && large.message().contains("150 nodes"), "{large}");
    assert_shows(
        &ring.draw(Some("Q_7"), &settings).unwrap(),
        &["Not solved, so nothing is marked: it has more than 2000 components"],
    );
}

#[test]
fn the_command_chooses_the_format() {
    assert!(run(&["draw", "-"], &example("tandem")).1.starts_with("<svg"));
    assert!(
        run(&["draw", "examples/tandem.pf", "--to", "dot", "--component", "P", "--set", "mu1=7"], "")
            .1
            .contains("a, 7")
    );
    let path = format!("{}/tandem.dot", env!("CARGO_TARGET_TMPDIR"));
    assert_eq!(run(&["draw", "examples/tandem.pf", &path], "").0, 0);
    assert!(std::fs::read_to_string(&path).unwrap().starts_with("digraph"));
    let (status, _, error) = run(&["draw", "examples/tandem.pf", &format!("{path}.png")], "");
    assert!(status == 2 && error.contains("--to"), "{error}");
}

#[test]
fn an_action_outside_the_system_does_not_change_the_arrows() {
    let system = "P = (a, 1).P\nQ = (a -> b, infinity).Q\nR = (b, infinity).R\nP with Q with R over {a, b}";
    let plain = statements(&draw(system, None));
    assert_eq!(plain.iter().filter(|line| line.contains(" -> ")).count(), 2, "{plain:?}");
    assert_eq!(statements(&draw(&format!("X = (unused, infinity).X\n{system}"), None)), plain);
}
