use crate::support::{assert_close, example, root, run};

#[test]
fn the_exit_status_tells_answers_from_refusals() {
    for (arguments, status) in [
        ("solve examples/tandem.pf", 0),
        ("solve examples/finite-buffers.pf", 0),
        ("solve examples/state-dependent.pf", 0),
        ("verify examples/tandem.pf", 0),
        ("derive examples/negative-populations.pf --latex", 0),
        ("reverse examples/tandem.pf", 0),
        ("solve examples/tandem.pf --set mu2=1", 1),
        ("solve examples/g-network-blocked.pf", 1),
        ("verify examples/finite-buffers.pf", 1),
        ("verify examples/state-dependent.pf", 2),
        ("solve examples/tandem.pf --set mu2=-1", 2),
        ("solve examples/tandem.pf --set mu3=1", 2),
        ("solve examples/tandem.pf --set n=4;p=0.3", 2),
        ("solve examples/tandem.pf --tolerance -1", 2),
        ("solve examples/absent.pf", 2),
        ("solve examples", 2),
    ] {
        let (got, output, errors) = run(&arguments.split(' ').collect::<Vec<_>>(), "");
        assert_eq!((got, output.is_empty(), errors.is_empty()), (status, status == 2, status != 2), "{arguments}");
    }
}

#[test]
fn json_comes_from_standard_input_with_the_options_applied() {
    let arguments = [
        "solve",
        "-",
        "--json",
        "--states",
        "2",
        "--set",
        "λ=1/2",
        "--probability",
        "P = 0 and Q = 0",
        "--measure",
        "all=mean(P + Q)",
    ];
    let report: serde_json::Value = serde_json::from_str(&run(&arguments, &example("tandem")).1).unwrap();
    assert_eq!((&report["format"], &report["verdict"]), (&1.into(), &"product-form".into()));
    assert_eq!(report["components"]["P"]["marginal"], serde_json::json!({"0": 0.75, "1": 0.1875}));
    assert_close(report["measures"]["probability"].as_f64().unwrap(), 0.625);
    assert_close(report["measures"]["all"].as_f64().unwrap(), 1.0 / 3.0 + 0.2);
}

/// A picture is written elsewhere, and if the manual has it, must be the same.
fn run_documented(command: &str) -> String {
    let quoted_or_not = |(at, part): (usize, &str)| {
        if at % 2 == 1 { vec![part.to_owned()] } else { part.split_whitespace().map(String::from).collect() }
    };
    let mut words: Vec<String> = command.split('\'').enumerate().flat_map(quoted_or_not).skip(2).collect();
    let draft = format!("{}/documented.svg", env!("CARGO_TARGET_TMPDIR"));
    let picture =
        words.iter_mut().find(|word| word.ends_with(".svg")).map(|word| std::mem::replace(word, draft.clone()));
    let (status, output, errors) = run(&words.iter().map(String::as_str).collect::<Vec<_>>(), "");
    assert!(status < 2, "{command}\n{errors}");
    if let Some(kept) = picture.filter(|path| path.starts_with("docs/")) {
        let [kept, drawn] =
            [root().join(kept), draft.into()].map(|path| std::fs::read_to_string(path).unwrap().replace('\r', ""));
        assert!(kept == drawn, "run this again: {command}");
    }
    output
}

/// In the README and the manual, a `console` block is one command and what it prints, or the start of that.
#[test]
fn the_documented_outputs_are_current() {
    let pages = std::fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([root().join("README.md")]);
    let mut checked = 0;
    for page in pages.filter(|page| page.extension().is_some_and(|extension| extension == "md")) {
        for block in std::fs::read_to_string(&page).unwrap().split("```console\n").skip(1) {
            let (command, shown) = block.split("```").next().unwrap().split_once('\n').unwrap();
            let output = run_documented(command);
            let mut rest = output.as_str();
            for part in shown.split("...\n") {
                rest =
                    rest.split_once(part).unwrap_or_else(|| panic!("{}: {command} prints\n{output}", page.display())).1;
            }
            checked += 1;
        }
    }
    assert!(checked > 0);
}
