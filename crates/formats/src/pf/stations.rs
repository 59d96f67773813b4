//! The station-and-routing form.
//!
//! ```text
//! statement = "station" label discipline { "servers" sum | "capacity" sum | "speed" ( sum | table ) } stop
//!           | label "at" label stop
//!           | "arrivals" sum [ "of" label ] [ "->" routes ]
//!           | "jobs" sum [ "of" label ] [ "at" label ]
//! stop      = [ service ] [ "visits" sum ] [ "->" routes ]
//! service   = ( "rate" | "time" | "demand" | "general" ) sum | ( "erlang" | "hyperexp" | "coxian" ) "(" .. ")"
//! routes    = route { "," route }
//! route     = ( "exit" | label [ "as" label ] | "kill" label | "move" label "to" label ) [ sum ]
//! label     = name | quoted text
//! ```

use prodform_model::network::{
    Arrivals, Discipline, Effect, PhaseType, Population, Route, Routes, Service, Station, Stop,
};
use prodform_model::{Comparison, ErrorKind, Expr, Name, Node};

use super::lexer::Kind;
use super::{Parsed, Parser};

/// The class of jobs that are given none.
const DEFAULT_CLASS: &str = "job";
const MAX_STAGES: usize = 1_000;

impl Parser<'_> {
    pub fn label(&mut self, wanted: &str) -> Parsed<String> {
        let text = self.cursor.lexeme();
        if self.cursor.take(Kind::Quoted) {
            Ok(text[1..text.len() - 1].replace("\"\"", "\""))
        } else {
            Ok(self.name(wanted)?.into_owned())
        }
    }

    fn station_id(&mut self) -> Parsed<usize> {
        let (name, span) = self.spanned(|parser| parser.label("the name of a station"))?;
        let network = &mut self.draft.network;
        let id = network.station_names.intern(&name);
        network.mentions.resize(network.mentions.len().max(id + 1), span);
        Ok(id)
    }

    fn class_id(&mut self) -> Parsed<usize> {
        let name = self.label("the name of a class")?;
        Ok(self.draft.network.class_names.intern(&name))
    }

    fn class_after_of(&mut self) -> Parsed<usize> {
        if self.cursor.take_word("of") {
            self.class_id()
        } else {
            Ok(self.draft.network.class_names.intern(DEFAULT_CLASS))
        }
    }

    fn value_after(&mut self, word: &str) -> Parsed<Option<Expr>> {
        self.cursor.take_word(word).then(|| self.sum()).transpose()
    }

    pub fn station(&mut self) -> Parsed<()> {
        let start = self.cursor.token.start;
        let id = self.station_id()?;
        let Some(discipline) = Discipline::ALL.into_iter().find(|own| self.cursor.is_word(own.name())) else {
            return Err(self
                .cursor
                .unexpected("`fcfs`, `ps`, `lcfs` or `delay`")
                .help("write `station Disk fcfs time 0.02 -> Cpu`"));
        };
        self.cursor.advance();
        let (mut servers, mut capacity, mut speed) = (None, None, None);
        for _ in 0..3 {
            servers = self.value_after("servers")?.or(servers);
            capacity = self.value_after("capacity")?.or(capacity);
            speed = self.cursor.take_word("speed").then(|| self.speed()).transpose()?.or(speed);
        }
        let span = self.cursor.span_from(start);
        if discipline == Discipline::Delay && servers.is_some() {
            return Err(ErrorKind::Syntax
                .at(span, "a delay station has a server for every job")
                .help("remove `servers`"));
        }
        self.draft.network.stations.push(Station { id, discipline, servers, capacity, speed, span });
        self.stop(id, None, start)
    }

    /// A function of `n`, or a table from 1 job on whose last entry holds from there.
    fn speed(&mut self) -> Parsed<(Name, Expr)> {
        let variable = self.draft.names.intern("n");
        if !self.cursor.open(Kind::OpenCurly) {
            return Ok((variable, self.sum()?));
        }
        let entries = self.items(Kind::CloseCurly, "`,` or `}`")?;
        Ok((variable, self.look_up(variable, &entries, 1)))
    }

    /// A balanced tree of `if`s, so that a long table is neither deep nor slow.
    fn look_up(&mut self, variable: Name, entries: &[Expr], first: usize) -> Expr {
        let half = entries.len() / 2;
        if half == 0 {
            return entries[0];
        }
        let sides =
            [self.look_up(variable, &entries[..half], first), self.look_up(variable, &entries[half..], first + half)];
        let exprs = &mut self.draft.exprs;
        let (jobs, middle) = (exprs.add(Node::Name(variable)), exprs.integer((first + half) as i64));
        let test = exprs.add(Node::Compare(Comparison::Less, jobs, middle));
        let arguments = exprs.list(&[test, sides[0], sides[1]]);
        exprs.add(Node::Builtin(prodform_model::Builtin::If, arguments))
    }

    pub fn class_at_station(&mut self) -> Parsed<()> {
        let (start, class) = (self.cursor.token.start, self.class_id()?);
        if !self.cursor.take_word("at") {
            return Err(self.cursor.unexpected("`at` and a station"));
        }
        let station = self.station_id()?;
        self.stop(station, Some(class), start)
    }

    fn stop(&mut self, station: usize, class: Option<usize>, start: usize) -> Parsed<()> {
        let (service, visits, routes) = (self.service()?, self.value_after("visits")?, self.routes()?);
        let span = self.cursor.span_from(start);
        match self.draft.network.stops.insert((station, class), Stop { service, visits, routes, span }) {
            Some(_) if class.is_some() => Err(ErrorKind::Definition
                .at(span, "this class already has a line for this station")
                .help("join the two lines")),
            _ => Ok(()),
        }
    }

    pub fn arrivals(&mut self) -> Parsed<()> {
        let start = self.cursor.token.start;
        let (rate, class, routes) = (self.sum()?, self.class_after_of()?, self.routes()?);
        self.draft.network.arrivals.push(Arrivals { class, rate, routes, span: self.cursor.span_from(start) });
        Ok(())
    }

    pub fn jobs(&mut self) -> Parsed<()> {
        let start = self.cursor.token.start;
        let (jobs, class) = (self.sum()?, self.class_after_of()?);
        let station = self.cursor.take_word("at").then(|| self.station_id()).transpose()?;
        self.draft.network.populations.push(Population { class, jobs, station, span: self.cursor.span_from(start) });
        Ok(())
    }

    fn service(&mut self) -> Parsed<Option<Service>> {
        let (form, span) = (self.cursor.lexeme(), self.cursor.span());
        if !["rate", "time", "demand", "general", "erlang", "hyperexp", "coxian"].contains(&form)
            || !self.cursor.take(Kind::Word)
        {
            return Ok(None);
        }
        let kinds =
            [("erlang", PhaseType::Erlang), ("hyperexp", PhaseType::Hyperexponential), ("coxian", PhaseType::Coxian)];
        let kind = kinds.into_iter().find(|own| own.0 == form).map(|own| own.1);
        let has_phases = kind.is_some() && self.cursor.open(Kind::Open);
        let values = if has_phases { self.items(Kind::Close, "`,` or `)`")? } else { smallvec::smallvec![self.sum()?] };
        let exprs = &mut self.draft.exprs;
        let mean = match (form, &values[..]) {
            ("time" | "demand" | "general", &[mean]) | ("erlang", &[_, mean]) => mean,
            ("rate", &[rate]) => exprs.add(Node::Reciprocal(rate)),
            ("hyperexp", &[share, first, second]) => {
                let (one, negated) = (exprs.integer(1), exprs.add(Node::Negative(share)));
                let terms = [(share, first), (exprs.chain(Node::Sum, &[one, negated]), second)].map(|(share, rate)| {
                    let time = exprs.add(Node::Reciprocal(rate));
                    exprs.chain(Node::Product, &[share, time])
                });
                exprs.chain(Node::Sum, &terms)
            }
            ("coxian", phases) if phases.len() >= 2 * MAX_STAGES => {
                return Err(
                    ErrorKind::Limit.at(span, format!("a Coxian distribution may have at most {MAX_STAGES} stages"))
                );
            }
            ("coxian", phases) if has_phases && phases.len() % 2 == 1 => {
                let phase = |at: usize| {
                    let time = exprs.add(Node::Reciprocal(phases[at]));
                    exprs.chain(
                        Node::Product,
                        &phases[..at].iter().skip(1).step_by(2).copied().chain([time]).collect::<Vec<_>>(),
                    )
                };
                let terms: Vec<Expr> = (0..phases.len()).step_by(2).map(phase).collect();
                exprs.chain(Node::Sum, &terms)
            }
            _ => {
                let help =
                    "write `erlang(phases, mean)`, `hyperexp(p, rate1, rate2)` or `coxian(rate1, p_go_on, rate2, ...)`";
                return Err(ErrorKind::Syntax
                    .at(span, format!("`{form}` has the wrong number of arguments"))
                    .help(help));
            }
        };
        let is_one_phase = form == "erlang" && exprs.literal(values[0]) == Some(1.into());
        Ok(Some(Service {
            mean,
            exponential: is_one_phase || matches!(form, "rate" | "time" | "demand"),
            is_demand: form == "demand",
            phases: kind.map(|kind| (kind, exprs.list(&values))),
        }))
    }

    /// Routes without a probability share what the others leave.
    fn routes(&mut self) -> Parsed<Option<Routes>> {
        if !self.cursor.take_operator(Kind::Arrow) {
            return Ok(None);
        }
        let (start, mut listed) = (self.cursor.token.start, Vec::new());
        loop {
            let destination = self.destination()?;
            let has_share = matches!(self.cursor.token.kind, Kind::Number | Kind::Word | Kind::Open | Kind::Minus);
            listed.push((destination, has_share.then(|| self.sum()).transpose()?));
            if !self.cursor.take_operator(Kind::Comma) {
                break;
            }
        }
        let exprs = &mut self.draft.exprs;
        let mut left = vec![exprs.integer(1)];
        left.extend(listed.iter().filter_map(|(_, share)| Some(exprs.add(Node::Negative((*share)?)))));
        let (left, sharers) =
            (exprs.chain(Node::Sum, &left), listed.iter().filter(|(_, share)| share.is_none()).count());
        let count = exprs.integer(sharers as i64);
        let fraction = exprs.add(Node::Reciprocal(count));
        let each = if sharers > 1 { exprs.chain(Node::Product, &[left, fraction]) } else { left };
        let mut exits: Vec<Expr> =
            listed.iter().filter(|own| own.0.is_none()).map(|own| own.1.unwrap_or(each)).collect();
        exits.extend((sharers == 0).then_some(left));
        // Probabilities that add up to more than 1 must show as a negative one, so an `exit` cannot absorb the excess.
        let stated_exit = exits.len() > 1 && sharers == 0;
        let exit = if exits.is_empty() { exprs.integer(0) } else { exprs.chain(Node::Sum, &exits) };
        let is_excessive =
            |parser: &mut Self| parser.constant_if_literal(left).is_some_and(|value| value.is_negative());
        if stated_exit && is_excessive(self) {
            return Err(ErrorKind::Value
                .at(self.cursor.span_from(start), "these probabilities add up to more than 1")
                .help("lower one of them"));
        }
        let exit_terms = if exits.len() > 1 { exits } else { Vec::new() };
        let branch = |(destination, share): (Option<(usize, Effect)>, Option<Expr>)| {
            destination.map(|(station, effect)| Route { station, effect, share: share.unwrap_or(each) })
        };
        Ok(Some(Routes { branches: listed.into_iter().filter_map(branch).collect(), exit, exit_terms }))
    }

    fn constant_if_literal(&self, expr: Expr) -> Option<prodform_algebra::Rational> {
        let exact = prodform_model::Exact {
            exprs: &self.draft.exprs,
            functions: &Default::default(),
            parameters: &[],
            measured: None,
        };
        prodform_model::evaluate(&exact, expr, &[]).ok()
    }

    /// `None` for the exit.
    fn destination(&mut self) -> Parsed<Option<(usize, Effect)>> {
        if self.cursor.is_word("exit") {
            self.cursor.advance();
            return Ok(None);
        }
        let (kills, moves) = (self.cursor.take_word("kill"), self.cursor.take_word("move"));
        let station = self.station_id()?;
        let effect = match moves {
            true if self.cursor.take_word("to") => Effect::Move(self.station_id()?),
            true => return Err(self.cursor.unexpected("`to` and a station")),
            false if kills => Effect::Kill,
            false => Effect::Join(self.cursor.take_word("as").then(|| self.class_id()).transpose()?),
        };
        Ok(Some((station, effect)))
    }
}
