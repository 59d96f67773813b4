//! Potdar's notation for building blocks, which becomes part of the model's net.
//!
//! ```text
//! block      = "{" place { "," place } "}" "," ports "," rates "," ports "," rates
//! ports      = "{" name [ "(" arcs ")" ] { "," name [ "(" arcs ")" ] } "}"
//! routing    = "{" name "=" sum { "," name "=" sum } "to" name "}"
//! ```

use prodform_model::net::{Arcs, Timing, Transition};
use prodform_model::{ActionId, ErrorKind, Expr, Node, Span};
use rustc_hash::FxHashMap;

use super::lexer::{EQUALS, Kind};
use super::{Parsed, Parser};

/// Blocks are no component of the system equation.
const OWNER: usize = usize::MAX;

#[derive(Clone)]
struct Port {
    action: ActionId,
    group: Option<Arcs>,
    rate: Expr,
    is_passive: bool,
    span: Span,
}

#[derive(Default)]
pub struct Blocks {
    inputs: Vec<Port>,
    outputs: Vec<Port>,
    /// An output, a probability and an input.
    routes: Vec<(ActionId, Expr, ActionId, Span)>,
}

impl Parser<'_> {
    pub fn block_or_routing(&mut self) -> Parsed<()> {
        let mut ahead = self.cursor;
        while !matches!(ahead.token.kind, Kind::CloseCurly | Kind::End) {
            ahead.advance();
        }
        if ahead.next_kind() == Kind::Comma { self.block() } else { self.routing() }
    }

    fn braced<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        if !self.cursor.open(Kind::OpenCurly) {
            return Err(self.cursor.unexpected("`{`"));
        }
        let mut items = vec![item(self)?];
        while self.cursor.take(Kind::Comma) {
            items.push(item(self)?);
        }
        self.cursor.close(Kind::CloseCurly, "`,` or `}`").map(|()| items)
    }

    fn routing(&mut self) -> Parsed<()> {
        let mut target = None;
        let (shares, span) = self.spanned(|parser| {
            parser.braced(|parser| {
                let output = parser.action()?;
                parser.cursor.expect(EQUALS, "`=` and a probability")?;
                let share = parser.sum()?;
                target = parser.cursor.take_word("to").then(|| parser.action()).transpose()?;
                match target.is_some() == (parser.cursor.token.kind == Kind::CloseCurly) {
                    true => Ok((output, share)),
                    false => Err(parser.cursor.unexpected("one `to` and an input, just before the `}`")),
                }
            })
        })?;
        self.blocks
            .routes
            .extend(shares.into_iter().filter_map(|(output, share)| Some((output, share, target?, span))));
        Ok(())
    }

    fn ports(&mut self) -> Parsed<Vec<Port>> {
        self.cursor.take_operator(Kind::Comma);
        let named = self.braced(|parser| {
            let (action, span) = parser.spanned(Self::action)?;
            let group = parser.cursor.open(Kind::Open).then(|| parser.arcs()).transpose()?;
            group.iter().try_for_each(|_| parser.cursor.close(Kind::Close, "`+` or `)`"))?;
            Ok((action, group, span))
        })?;
        self.cursor.take_operator(Kind::Comma);
        let (rates, span) = self.spanned(|parser| parser.braced(Self::plain_rate))?;
        if rates.len() != named.len() {
            return Err(ErrorKind::Definition
                .at(span, format!("there are {} rates for {} transitions", rates.len(), named.len()))
                .help("give each one a rate"));
        }
        Ok(named
            .into_iter()
            .zip(rates)
            .map(|((action, group, span), (rate, is_passive))| Port { action, group, rate, is_passive, span })
            .collect())
    }

    fn block(&mut self) -> Parsed<()> {
        let places = self.braced(Self::place)?;
        let (mut inputs, mut outputs) = (self.ports()?, self.ports()?);
        if let Some(port) =
            outputs.iter().find(|port| port.is_passive).or((inputs.len() != outputs.len()).then(|| &outputs[0]))
        {
            return Err(ErrorKind::Definition
                .at(port.span, "a block has one output, with a rate, for each input")
                .help("list them in the same order"));
        }
        let one = self.draft.exprs.integer(1);
        let by_name: Option<Vec<Arcs>> = inputs
            .iter()
            .chain(&outputs)
            .map(|port| port.group.clone().or_else(|| self.named_group(port, &places, one)))
            .collect();
        let (count, mut unsaid) = (inputs.len(), Vec::new());
        for (at, (input, output)) in inputs.iter_mut().zip(&mut outputs).enumerate() {
            let said =
                input.group.clone().or(output.group.clone()).or((places.len() == 1).then(|| vec![(places[0], one)]));
            let fallback = said.unwrap_or_else(|| {
                let name = self.draft.action_names.text(input.action);
                unsaid.extend(by_name.is_none().then(|| format!("`{name}`")));
                let stand_in =
                    by_name.is_none().then(|| self.draft.net.place(&format!("the group of {name}"), input.span));
                stand_in
                    .into_iter()
                    .inspect(|&id| self.draft.net.places[id].is_declared = true)
                    .map(|id| (id, one))
                    .collect()
            });
            for (port, at) in [(input, at), (output, count + at)] {
                port.group =
                    port.group.take().or(by_name.as_ref().map(|groups| groups[at].clone())).or(Some(fallback.clone()));
            }
        }
        if let Some(first) = unsaid.first() {
            let names = places.iter().map(|&id| self.draft.net.place_names.text(id)).collect::<Vec<_>>();
            let example = format!("`{}({})`", first.trim_matches('`'), names.join(" + "));
            let message = format!(
                "the block {{{}}} does not say which places are filled by {}; write them as in {example}",
                names.join(", "),
                unsaid.join(", ")
            );
            self.draft.net.unsaid.push(message);
        }
        self.blocks.inputs.extend(inputs);
        self.blocks.outputs.extend(outputs);
        Ok(())
    }

    /// Each of the digits that end the port's name picks the place whose number it is.
    fn named_group(&self, port: &Port, places: &[usize], one: Expr) -> Option<Arcs> {
        fn number(name: &str) -> &str {
            &name[name.trim_end_matches(|c: char| c.is_ascii_digit()).len()..]
        }
        let digits = number(self.draft.action_names.text(port.action));
        let numbered = |at: usize| {
            let found: Vec<_> =
                places.iter().filter(|&&id| number(self.draft.net.place_names.text(id)) == &digits[at..=at]).collect();
            (found.len() == 1 && !digits[..at].contains(&digits[at..=at])).then(|| (*found[0], one))
        };
        let is_ambiguous =
            digits.len() > 1 && places.iter().any(|&id| number(self.draft.net.place_names.text(id)).len() > 1);
        (0..digits.len()).map(numbered).collect::<Option<Arcs>>().filter(|group| !group.is_empty() && !is_ambiguous)
    }

    /// Each route becomes a transition, and so does what is left of each output.
    pub fn connect_blocks(&mut self) -> Parsed<()> {
        let Blocks { inputs, outputs, routes } = std::mem::take(&mut self.blocks);
        let (exprs, names, transitions) =
            (&mut self.draft.exprs, &self.draft.action_names, &mut self.draft.net.transitions);
        let wrong = |span, action, what: &str| {
            ErrorKind::Definition
                .at(span, format!("`{}` {what}", names.text(action)))
                .help("a route leads from an output to an input whose rate is `infinity`")
        };
        let mut all: Vec<&Port> = inputs.iter().chain(&outputs).collect();
        all.sort_by_key(|port| port.action);
        all.windows(2)
            .find(|pair| pair[0].action == pair[1].action)
            .map_or(Ok(()), |pair| Err(wrong(pair[1].span, pair[1].action, "is listed twice")))?;
        let transition = |port: &Port, rate| Transition::new(port.action, OWNER, rate, Timing::Single, port.span);
        let group = |port: &Port| port.group.clone().unwrap_or_default();
        let [by_input, by_output] =
            [&inputs, &outputs].map(|ports| ports.iter().map(|port| (port.action, port)).collect::<FxHashMap<_, _>>());
        // For each port that has routes, the probabilities of those that leave it.
        let mut routed: FxHashMap<ActionId, Vec<Expr>> = FxHashMap::default();
        for &(output, share, input, span) in &routes {
            routed.entry(output).or_default().push(share);
            routed.entry(input).or_default();
            let from = by_output.get(&output).ok_or_else(|| wrong(span, output, "is not an output of a block"))?;
            let to = by_input
                .get(&input)
                .filter(|port| port.is_passive)
                .ok_or_else(|| wrong(span, input, "is not a passive input of a block"))?;
            let rate = exprs.chain(Node::Product, &[share, from.rate]);
            transitions.push(Transition {
                feeds: Some(input),
                inputs: group(from),
                outputs: group(to),
                span,
                ..transition(from, rate)
            });
        }
        for port in &outputs {
            let mut left = vec![exprs.integer(1)];
            left.extend(routed.get(&port.action).into_iter().flatten().map(|&share| exprs.add(Node::Negative(share))));
            let left = exprs.chain(Node::Sum, &left);
            transitions.push(Transition {
                inputs: group(port),
                ..transition(port, exprs.chain(Node::Product, &[left, port.rate]))
            });
        }
        for port in inputs.iter().filter(|port| !routed.contains_key(&port.action)) {
            let timing = if port.is_passive { Timing::Passive } else { Timing::Single };
            transitions.push(Transition { outputs: group(port), timing, ..transition(port, port.rate) });
        }
        Ok(())
    }
}
