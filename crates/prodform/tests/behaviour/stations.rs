use prodform::{ErrorKind, Format, Model, Report, Settings, Source, StationReport, Verdict};

use crate::support::{assert_close, assert_near, derive, example, finding, mean, model, root, run, solve, solve_with};

fn station<'a>(report: &'a Report, name: &str) -> &'a StationReport {
    report.components[name].station.as_ref().unwrap()
}

fn refusal(text: &str) -> prodform::Error {
    Model::parse(text).and_then(|model| model.solve(&Settings::default())).unwrap_err()
}

#[test]
fn many_servers_and_many_jobs_keep_their_digits() {
    let report = solve("station S fcfs servers 32 rate 1 -> F\nstation F fcfs rate 20 -> S\njobs 200 at S");
    assert_near(mean(&report, "S"), 20.01493943, 1e-9);
    assert_close(report.components["S"].utilisation.unwrap(), 20.0 / 32.0);
    let pair = solve("station A fcfs time 2\nstation B fcfs time 1\njobs 900");
    assert_close(pair.components["A"].marginal["0"], 0.5f64.powi(901));
    assert_close(pair.components["A"].variance.unwrap(), 2.0);
    assert_eq!(pair.system.unwrap().bottleneck.as_deref(), Some("A"));
}

#[test]
fn a_feedback_loop_has_its_times() {
    let report = solve("arrivals 1 -> A\nstation A fcfs rate 4 -> B 0.5\nstation B lcfs erlang(3, 0.5) -> A");
    let (a, b) = (station(&report, "A"), station(&report, "B"));
    let times = [a.response_time, a.residence_time, a.time_to_exit, b.time_to_exit];
    times.into_iter().zip([0.5, 1.0, 2.0, 3.0]).for_each(|(got, wanted)| assert_close(got.unwrap(), wanted));
    assert_close(report.components["A"].tail["19"], 0.5f64.powi(20));
    assert_close(report.system.unwrap().classes["job"].response_time.unwrap(), 2.0);
}

#[test]
fn what_is_outside_bcmp_names_its_station() {
    let unequal =
        "station \"Web 1\" fcfs\narrivals 1 of A\narrivals 1 of B\nA at \"Web 1\" time 0.1\nB at \"Web 1\" time 0.2";
    for report in [solve(unequal), derive(unequal), solve("station \"Web 1\" fcfs erlang(2, 0.1)\narrivals 1")] {
        assert_eq!((report.verdict, finding(&report, "not-bcmp").0[0]), (Verdict::Undecided, "Web 1"));
    }
}

#[test]
fn a_load_of_exactly_one_is_unstable() {
    let text = "station A fcfs rate 0.3 -> A 2/3\narrivals l -> A";
    assert_eq!(finding(&solve_with(text, &[("l", "0.1")]), "unstable").0[0], "A");
    assert_near(mean(&solve_with(text, &[("l", "0.0999999999999999999")]), "A"), 1e18, 1e-9);
    assert_eq!(solve("station A fcfs rate 9 -> A\narrivals 1 -> A").verdict, Verdict::NoEquilibrium);
}

#[test]
fn faulty_routing_is_an_error_and_contradicted_visits_a_finding() {
    assert!(refusal("station A ps time 1 -> A 0.5\njobs 2 at A").message().contains("can leave"));
    assert_eq!(
        refusal("arrivals 1 -> A\nstation A ps time 1 -> A 0.6, B 0.6\nstation B ps time 1").position().unwrap().0,
        2
    );
    assert!(refusal("arrivals 1 -> A\nstation A ps").message().contains("no service time"));
    let report = solve("arrivals 1 -> A\nstation A ps time 0.1 visits 3 -> A 0.5");
    assert!(finding(&report, "inconsistent-visits").1.contains("gives 2"));
}

#[test]
fn derive_gives_visits_conditions_and_stability() {
    let report = derive("station S fcfs\narrivals l of A -> S\nA at S time a -> S as B p\nB at S time b");
    let formulas = report.formulas.unwrap();
    assert_eq!((report.verdict, formulas.definitions["v_S_B"].as_str()), (Verdict::Conditional, "p"));
    assert_eq!((formulas.conditions.len(), formulas.stability.len()), (1, 1));
}

#[test]
fn a_network_that_is_too_large_is_approximated_only_on_request() {
    let text = "station A ps time 1\nstation B ps time 2\nfor i in 1..8 { jobs 20 of C[i] }";
    let report = solve(text);
    assert!(!report.answered && finding(&report, "too-large").1.contains("--approximate"));
    let report = model(text, &[]).solve(&Settings::default().approximate(true)).unwrap();
    let [low, high] = report.system.as_ref().unwrap().classes.iter().next().unwrap().1.throughput_bounds.unwrap();
    assert!(report.accuracy.unwrap().approximate && low <= 0.5 / 8.0 && 0.5 / 8.0 <= high);
}

#[test]
fn the_case_studies_run_from_gpmif() {
    let load = |name: &str| {
        Model::load(root().join(format!("examples/{name}.gpmif"))).unwrap().solve(&Settings::default()).unwrap()
    };
    let killing = load("speculative-killing");
    assert_close(killing.components["P"].utilisation.unwrap(), 0.75);
    assert_close(killing.rates["P_kills_Q"], 12.0);
    let sections = load("critical-sections");
    for (measure, wanted) in [("P_critical", 0.394), ("Q_critical", 0.364), ("time_blocked", 3.182)] {
        assert!((sections.measures[measure].unwrap() - wanted).abs() < 5e-4, "{sections}");
    }
}

#[test]
fn triggers_and_studies_survive_conversion() {
    let triggers = "arrivals 2 -> A 0.5, C 0.4, kill B 0.1\nstation A fcfs rate 3 -> B 0.6, move C to B 0.4\nstation B fcfs rate 3\nstation C fcfs rate 2";
    assert_close(mean(&solve(&model(triggers, &[]).convert(Format::Gpmif).unwrap()), "B"), mean(&solve(triggers), "B"));
    let error = model(triggers, &[]).convert(Format::Jmva).unwrap_err();
    assert_eq!(
        (error.kind(), error.message()),
        (ErrorKind::Unsupported, "JMVA cannot hold negative customers or triggers")
    );
    let study = "N = 1\nvary N in {2, 3}\nstation A ps time 1\nstation B ps time 1\njobs N";
    for report in [solve(study), solve(&model(study, &[]).convert(Format::Jmva).unwrap())] {
        assert_eq!(
            report.study.iter().map(|step| (mean(&step.report, "A") * 2.0).round()).collect::<Vec<_>>(),
            [2.0, 3.0]
        );
    }
}

#[test]
fn xml_reads_alike_however_it_is_saved() {
    let clean = model(&example("stations").replace("Web", "Café"), &[]).convert(Format::Jmva).unwrap();
    let declared = |encoding: &str| clean.replace("UTF-8", encoding);
    let variants: [Vec<u8>; 5] = [
        format!("\u{feff}{clean}").into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace("<model>", "<model xmlns=\"urn:example\">").into(),
        declared("ISO-8859-1").chars().map(|c| c as u8).collect(),
        format!("\u{feff}{}", declared("UTF-16")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for bytes in variants {
        let report =
            Model::read(Source::from_reader("shop", &bytes[..]).unwrap()).unwrap().solve(&Settings::default()).unwrap();
        assert_close(mean(&report, "Café"), 2.0 / 3.0);
    }
    assert_eq!(
        refusal("<!DOCTYPE model [<!ENTITY a SYSTEM \"other.xml\">]><model>&a;</model>").kind(),
        ErrorKind::Limit
    );
    assert_eq!(refusal(&"<model>".repeat(10_000)).kind(), ErrorKind::Limit);
}

#[test]
fn a_refused_conversion_leaves_the_output_alone() {
    let path = format!("{}/kept.jmva", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&path, "mine").unwrap();
    assert_eq!(run(&["convert", "examples/tandem.pf", &path], "").0, 2);
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "mine");
    assert_eq!(run(&["convert", "examples/stations.pf", &path], "").0, 0);
    assert_close(mean(&Model::load(&path).unwrap().solve(&Settings::default()).unwrap(), "Web"), 2.0 / 3.0);
}

#[test]
fn a_large_ring_of_processes_is_solved_like_its_stations() {
    let ring = solve(
        "for i in 1..40 { Q[i](n) = (a[i], infinity).Q[i](n+1); Q[i](n) = (a[mod(i, 40) + 1], 1 + i/7).Q[i](n-1) for n > 0 }
         Q[1..40](50) over {a[1..40]}",
    );
    let stations = solve("for i in 1..40 { station Q[i] fcfs rate 1 + i/7 }\njobs 2000");
    assert!(ring.method.contains("mean value analysis"), "{ring}");
    ring.components.iter().for_each(|(name, own)| assert_close(own.mean.unwrap(), mean(&stations, name)));
}

#[test]
fn the_order_of_service_matters_only_where_jobs_wait() {
    let text = "station A lcfs servers c -> B\nstation B delay time 1 -> A
        jobs 2 of X at B\njobs 2 of Y at B\nX at A rate 1\nY at A rate 5";
    let two = model(text, &[("c", "2")]);
    for report in [two.solve(&Settings::default()).unwrap(), two.derive(&Settings::default()).unwrap()] {
        assert_eq!((report.verdict, finding(&report, "not-bcmp").0[0]), (Verdict::Undecided, "A"));
    }
    assert!(solve_with(text, &[("c", "1")]).answered);
    for text in [text, &text.replace("lcfs", "fcfs")] {
        assert_close(mean(&solve_with(text, &[("c", "4")]), "A"), 2.0 / 2.0 + 2.0 / 6.0);
    }
}

#[test]
fn a_station_may_signal_itself() {
    // The balance equations of A give the weights 12, 5, 2 and 1.
    let text = "arrivals 1 -> A\nstation A fcfs capacity 3 rate 2 -> SIGNAL 0.5\nstation B delay time 1";
    for (signal, moved) in [("kill A", 0.0), ("move A to B", 3.0 / 20.0)] {
        let report = solve(&text.replace("SIGNAL", signal).replace("delay", "delay capacity 30"));
        assert_close(mean(&report, "A"), 12.0 / 20.0);
        assert_close(station(&report, "A").throughput, 16.0 / 20.0);
        assert_close(mean(&report, "B"), moved);
    }
    assert_close(mean(&solve(&text.replace("SIGNAL", "move A to A")), "A"), 11.0 / 15.0);
}

#[test]
fn classes_that_mingle_are_reported_together() {
    let report =
        solve("station A ps rate 5 -> B as Y\nstation B ps rate 9\narrivals 1 of X -> A\narrivals 2 of Y -> B");
    assert_close(report.system.unwrap().classes["X + Y"].throughput, 3.0);
}

#[test]
fn jmva_is_written_only_where_it_gives_the_same_numbers() {
    for (text, cause) in [
        ("station W fcfs\narrivals 1 of A\narrivals 1 of B\nA at W time 0.1\nB at W time 0.5", "fcfs of `W`"),
        ("station W lcfs servers 2 erlang(2, 0.1)\narrivals 1", "lcfs of `W`"),
        ("x = 1; s = 0.1*x\nvary x in {1, 2}\nstation W ps speed {1, x} time s\narrivals 1", "speeds of `W`"),
    ] {
        assert!(model(text, &[]).convert(Format::Jmva).unwrap_err().message().contains(cause));
    }
    let growing = "N = 2\nvary N in {2, 5}\nstation W ps speed n^2 time 1\nstation V ps time 1\njobs N";
    let [ours, theirs] = [solve(growing), solve(&model(growing, &[]).convert(Format::Jmva).unwrap())];
    assert_close(mean(&theirs.study[1].report, "W"), mean(&ours.study[1].report, "W"));
}

#[test]
fn gpmif_keeps_the_cycle_and_drops_classes_that_never_occur() {
    let text = "station A ps time 1\nstation B ps time 2\nY at B -> B 0.5, A as X 0.5\nX at A -> B as Y
        Z at A -> A as Z\njobs 1 of X at A";
    let report = solve(&model(text, &[]).convert(Format::Gpmif).unwrap());
    assert_close(report.system.unwrap().classes["X"].throughput, 0.2);
    let error = model(&text.replace("of X at A", "of X at C\nstation C ps time 1 -> A"), &[]).convert(Format::Gpmif);
    assert!(error.unwrap_err().message().contains("start at `C`"));
}

#[test]
fn jsim_servers_that_are_not_plain_are_refused() {
    let text = r#"<sim><userClass name="c" type="closed" customers="2" referenceSource="Q"/><node name="Q">
        <section className="Queue"><parameter name="size"><value>-1</value></parameter></section>
        <section className="Server"><parameter name="maxJobs"><value>2</value></parameter>
        <parameter name="ServiceStrategy"><refClass>c</refClass><subParameter classPath="ServiceTimeStrategy">
        <subParameter classPath="jmt.engine.random.Exponential"/><subParameter name="lambda"><value>3</value></subParameter>
        </subParameter></parameter><parameter name="classParallelism"><subParameter><value>1</value></subParameter></parameter>
        </section><section className="Router"><parameter name="RoutingStrategy"><refClass>c</refClass>
        <subParameter classPath="RandomStrategy"/></parameter></section></node><connection source="Q" target="Q"/></sim>"#;
    assert_close(station(&solve(text), "Q").throughput, 6.0);
    for (name, content, cause) in [
        ("classParallelism", "<value>2</value>", "several servers"),
        ("serverCompatibilities", "<value>false</value>", "server types"),
        ("maxRunning", "<value>1</value>", "a limit"),
        ("SwitchoverStrategy", r#"<subParameter classPath="jmt.engine.random.Exponential"/>"#, "switchover"),
    ] {
        let changed = text.replace("classParallelism", name).replace("<value>1</value>", content);
        assert!(refusal(&changed).message().contains(cause));
    }
}

#[test]
fn impossible_phase_types_are_refused() {
    for service in ["hyperexp(1.5, 1, 2)", "coxian(1, 2, 3)", "erlang(0.5, 1)", "hyperexp(0.1, -9, 2)"] {
        let own = model(&format!("arrivals 0.1 -> A\nstation A ps {service}"), &[]);
        assert!(own.solve(&Settings::default()).unwrap_err().message().contains("no distribution"), "{service}");
    }
}

#[test]
fn an_unvisited_station_is_idle_without_a_minus_sign() {
    let report = solve("station A ps\nstation B ps\njobs 2 of X\nX at A demand 1");
    assert_eq!(report.components["B"].utilisation.map(f64::to_bits), Some(0));
}

#[test]
fn a_speed_in_symbols_has_the_definitions_that_it_uses_written_out() {
    let text =
        "c = 2*d; f(k) = min(k, 3); station A ps speed c*f(n) time t -> B; station B ps time 1 -> A; jobs 5 at A";
    let formulas = derive(text).formulas.unwrap();
    let factor = &formulas.factors["A"].pieces[0].formula;
    assert!(factor.contains("prod(if(n < 3, 2*n*d, ") && factor.contains("6*d)), n, 1, n_A)"), "{factor}");
}
