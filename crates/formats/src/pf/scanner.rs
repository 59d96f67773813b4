//! Picks the names and numbers out of plainly written text, without tokens. It gives up on anything else.

use prodform_algebra::Rational;
use prodform_model::{Node, Span};

use super::lexer::{Kind, ascii_word_length, kind_of_word};

const MAX_DIGITS: usize = 40;
/// A byte times this is a word with that byte in every place.
const EACH_BYTE: u64 = u64::MAX / 0xFF;

/// What looks like a rule with one activity and a literal rate.
pub struct Line<'a> {
    pub process: &'a str,
    pub action: &'a str,
    /// `None` for `infinity`.
    pub rate: Option<Node>,
    pub target: &'a str,
    /// The indices on the left, and all that follows the name of the target.
    pub form: [&'a str; 2],
    /// From the activity to the end of the line.
    pub span: Span,
}

#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    rest: &'a str,
    /// The position at which `rest` ends.
    end: usize,
}

/// The value of a text that is just digits, with perhaps a point among them, if they fit a machine word.
pub fn plain_decimal(text: &str) -> Option<Rational> {
    let mut scanner = Scanner::new(text, 0);
    let (mantissa, exponent) = scanner.decimal()?;
    scanner.rest.is_empty().then(|| Rational::decimal(mantissa, exponent))
}

// The steps are inlined by force, since only then does the scanner stay in registers.
impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, position: usize) -> Self {
        Self { rest: text, end: position + text.len() }
    }

    /// Moves on to the next statement. That must start with a word other than `for`, or it might continue this one.
    #[inline]
    pub fn line(&mut self) -> Option<Line<'a>> {
        let mut own = *self;
        let (process, pattern) = (own.name()?, own.indices()?);
        own.spaces().symbol('=')?;
        let start = own.spaces().position();
        own.symbol('(')?;
        let action = own.name()?;
        own.symbol(',')?;
        let rate = match own.spaces().rest.strip_prefix("infinity") {
            Some(rest) => {
                own.rest = rest;
                None
            }
            None => Some(own.decimal().map(|(mantissa, exponent)| Node::Decimal(mantissa, exponent))?),
        };
        own.symbol(')')?;
        own.symbol('.')?;
        let target = own.name()?;
        let tail = own.take(position_of(b'\n', own.rest.as_bytes())?)?;
        let span = Span::new(start, own.position());
        self.rest = own.rest.trim_ascii_start();
        let is_complete = self.rest.as_bytes().first()?.is_ascii_alphabetic() && !self.rest.starts_with("for");
        is_complete.then_some(Line { process, action, rate, target, form: [pattern, tail], span })
    }

    /// A name and the comma after it.
    #[inline]
    pub fn listed_name(&mut self) -> Option<(&'a str, Span)> {
        self.rest = self.rest.trim_ascii_start();
        let (start, name) = (self.position(), self.name()?);
        self.symbol(',').map(|()| (name, Span::new(start, start + name.len())))
    }

    fn position(&self) -> usize {
        self.end - self.rest.len()
    }

    #[inline(always)]
    fn take(&mut self, length: usize) -> Option<&'a str> {
        let taken;
        (taken, self.rest) = self.rest.split_at_checked(length)?;
        Some(taken)
    }

    #[inline(always)]
    fn symbol(&mut self, symbol: char) -> Option<()> {
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest)
    }

    #[inline(always)]
    fn spaces(&mut self) -> &mut Self {
        while self.symbol(' ').is_some() {}
        self
    }

    #[inline(always)]
    fn name(&mut self) -> Option<&'a str> {
        let word = self.take(word_length(self.rest))?;
        (word.as_bytes().first()?.is_ascii_alphabetic() && kind_of_word(word) == Kind::Word).then_some(word)
    }

    /// Up to the first closing bracket, or nothing if no bracket opens here.
    #[inline(always)]
    fn indices(&mut self) -> Option<&'a str> {
        match self.rest.starts_with('(') {
            true => self.take(position_of(b')', self.rest.as_bytes())? + 1),
            false => Some(""),
        }
    }

    /// The mantissa and the exponent.
    #[inline(always)]
    fn decimal(&mut self) -> Option<(i64, i16)> {
        let mut mantissa = 0;
        self.digits(&mut mantissa).filter(|&count| count > 0)?;
        let places = if self.symbol('.').is_some() { self.digits(&mut mantissa)? } else { 0 };
        Some((mantissa, -(places as i16)))
    }

    /// Appends digits to the mantissa, and counts them.
    #[inline(always)]
    fn digits(&mut self, mantissa: &mut i64) -> Option<usize> {
        let (bytes, mut count) = (self.rest.as_bytes(), 0);
        while let Some(value) = eight_digits(&bytes[count..]).filter(|_| *mantissa < 10_000_000_000) {
            (*mantissa, count) = (*mantissa * 100_000_000 + value, count + 8);
        }
        for digit in bytes[count..].iter().take_while(|byte| byte.is_ascii_digit()) {
            (*mantissa < i64::MAX / 10).then_some(())?;
            (*mantissa, count) = (*mantissa * 10 + i64::from(digit - b'0'), count + 1);
        }
        self.take(count).and((count <= MAX_DIGITS).then_some(count))
    }
}

/// The top bit of each byte that lies from `low` to `high`, which are ASCII. Eight bytes are tested without a branch.
#[inline(always)]
fn within(word: u64, low: u8, high: u8) -> u64 {
    let at_least = |bound: u8| (word & (0x7F * EACH_BYTE)) + u64::from(0x80 - bound) * EACH_BYTE;
    at_least(low) & !at_least(high + 1) & !word & (0x80 * EACH_BYTE)
}

/// The position of the first byte whose top bit `marks` sets, among the whole words of `bytes`.
#[inline(always)]
fn first_marked(bytes: &[u8], marks: impl Fn(u64) -> u64) -> Option<usize> {
    let words = bytes.as_chunks().0.iter().map(|&word| marks(u64::from_le_bytes(word)));
    words.enumerate().find(|&(_, marked)| marked != 0).map(|(at, marked)| 8 * at + marked.trailing_zeros() as usize / 8)
}

#[inline(always)]
fn position_of(wanted: u8, bytes: &[u8]) -> Option<usize> {
    first_marked(bytes, |word| within(word, wanted, wanted)).or_else(|| bytes.iter().position(|&byte| byte == wanted))
}

#[inline(always)]
fn word_length(text: &str) -> usize {
    let in_name =
        |word| within(word | (0x20 * EACH_BYTE), b'a', b'z') | within(word, b'0', b'9') | within(word, b'_', b'_');
    first_marked(text.as_bytes(), |word| in_name(word) ^ (0x80 * EACH_BYTE)).unwrap_or_else(|| ascii_word_length(text))
}

/// Their value, if the bytes start with eight digits. Neighbours are joined into pairs, fours and the whole.
#[inline(always)]
fn eight_digits(bytes: &[u8]) -> Option<i64> {
    let word = u64::from_le_bytes(*bytes.first_chunk()?);
    (within(word, b'0', b'9') == 0x80 * EACH_BYTE).then_some(())?;
    let ones = word & (0x0F * EACH_BYTE);
    let pairs = (ones * 10 + (ones >> 8)) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
    Some((((fours & 0xFFFF) * 10_000) + (fours >> 32)) as i64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_words_are_read_as_single_bytes_are() {
        for character in '\0'..='\u{17F}' {
            for length in 0..20 {
                for tail in ["", "1234567890"] {
                    let text = format!("{}{character}{tail}", &"aZ_09zAq".repeat(3)[..length]);
                    assert_eq!(word_length(&text), ascii_word_length(&text), "{text:?}");
                    assert_eq!(position_of(b')', text.as_bytes()), text.find(')'), "{text:?}");
                }
                let text = format!("{}{character}5", &"9876543210".repeat(2)[..length]);
                let whole = text.parse::<u64>().ok().filter(|_| character != '+' && length < 17);
                if character != '.' && length < 17 {
                    assert_eq!(plain_decimal(&text), whole.map(|whole| (whole as i64).into()), "{text:?}");
                }
            }
        }
        assert_eq!(plain_decimal("12.0000000034567891"), Some(Rational::decimal(120_000_000_034_567_891, -16)));
        assert_eq!(plain_decimal("9999999999.9999999999"), None);
    }
}
