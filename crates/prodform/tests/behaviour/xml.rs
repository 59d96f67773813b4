//! Other tools' files, as people save them and as large as they come.

use prodform::{ErrorKind, Format, Model};

use crate::support::*;

const PROJECT: &str = r#"<project name="two places"><gspn><nodes>
    <constant name="r" value="1 + 2"/><place name="a b" marking="2"/><place name="c"/>
    <transition name="t" type="EXP" delay="r" nservers="Single "/><transition name="u" type="EXP" nservers="1"/>
    </nodes><edges><arc tail="a b" head="t" kind="INPUT"/><arc tail="t" head="c" kind="OUTPUT"/>
    <arc tail="c" head="u" kind="INPUT"/><arc tail="u" head="a b" kind="OUTPUT"/></edges></gspn></project>"#;

#[test]
fn no_break_spaces_are_spaces() {
    let copied = |text: &str, part: &str| text.replacen(part, &part.replace(' ', "\u{A0}"), 1);
    for part in [PROJECT, "1 + 2", "a b", "Single ", "<place name"] {
        // The weights of 0 to 2 tokens in `c` are 1, 3 and 9.
        assert_close(mean(&solve(&copied(PROJECT, part)), "a b"), 5.0 / 13.0);
    }
    let faulty = PROJECT.replace(r#"name="u" type="EXP""#, r#"name="u" type="GEN""#);
    let [plain, spaced] = [&faulty, &copied(&faulty, &faulty)].map(|text| Model::parse(text).unwrap_err());
    assert_eq!((spaced.message(), spaced.position()), (plain.message(), plain.position()));
}

#[test]
fn what_would_be_read_as_another_number_is_refused() {
    assert_eq!(Model::parse(&PROJECT.replace("1 + 2", "4//2")).unwrap_err().kind(), ErrorKind::Unsupported);
    let net = |marking: &str, rate: &str| {
        format!(
            r#"<pnml><net><place id="P"/><place id="PDefault"><initialMarking><value>{marking}</value></initialMarking></place>
            <transition id="t"><rate><value>{rate}</value></rate><timed><value>true</value></timed></transition>
            <arc source="PDefault" target="t"/><arc source="t" target="PDefault"/></net></pnml>"#
        )
    };
    assert!(Model::parse(&net("1,000", "1")).unwrap_err().message().contains("neither a number"));
    for rate in ["#(PDefault)", "#(PDefault, Default)"] {
        assert_close(solve(&net("3", rate)).throughputs["t"], 3.0);
    }
}

#[test]
fn visits_become_a_few_routes_for_each_station() {
    let visits = ["1000", "0.25", "1", "0", "2.5", "0.25", "1e-6"];
    let stations = (0..70).map(|at| format!("station S{at} ps time 1e-4*{} visits {}\n", 1 + at % 3, visits[at % 7]));
    let stations: String = stations.collect();
    for jobs in ["arrivals 1", "jobs 3", "station Think delay time 2\njobs 3"] {
        let text = format!("{stations}{jobs}");
        let xml = model(&text, &[]).convert(Format::Pmif).unwrap();
        assert!(xml.matches("<Transit ").count() < 3 * 70, "{xml}");
        let (want, got) = (solve(&text), solve(&xml));
        want.components.iter().for_each(|(name, own)| assert_close(mean(&got, name), own.mean.unwrap()));
    }
}

#[test]
fn any_name_gives_well_formed_xml() {
    let text = "station \"it's <\"\"a\"\">\t&\u{FFFF}\" ps time 1\njobs 2";
    let xml = model(text, &[]).convert(Format::Jmva).unwrap();
    assert_close(mean(&solve(&xml), "it's <\"a\">\u{FFFD}&\u{FFFD}"), 2.0);
}

#[test]
fn a_small_file_cannot_ask_for_a_huge_model() {
    let text = format!(
        r#"<QueueingNetworkModel><Node><ProcessNode Name="P" NumberOfStates="5000"/></Node>
        <Workload><ClosedSyncWorkload WorkloadName="w" ProcessName="P" NumberOfJobs="100000"/></Workload><ServiceRequest>
        <ProcessNodeServiceRequest ProcessNodeName="P" WorkloadName="w" ListOfPhaseRates="{}"/>
        </ServiceRequest></QueueingNetworkModel>"#,
        "1 ".repeat(5000)
    );
    assert_eq!(Model::parse(&text).unwrap_err().kind(), ErrorKind::Limit);
}
