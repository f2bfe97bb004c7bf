//! Kernel expressions, such as `tanimoto(radius=2) + rbf(lengthscale=[3, 1.6]) * hamming`.

pub(crate) mod catalog;
mod parse;

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// A sum or product of named kernels, with any options and starting values.
///
/// It is made by parsing, and prints as text that parses back to the same thing.
#[derive(Debug, Clone, PartialEq)]
pub struct Expression(pub(crate) Node);

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Node {
    Sum(Vec<Node>),
    Product(Vec<Node>),
    Call(Call),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Call {
    pub name: &'static str,
    pub arguments: Vec<(&'static str, Value)>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Value {
    Numbers(Vec<f64>),
    Words(Vec<String>),
}

impl Node {
    /// The calls, from left to right.
    pub fn calls(&self) -> Vec<&Call> {
        match self {
            Self::Sum(nodes) | Self::Product(nodes) => nodes.iter().flat_map(Self::calls).collect(),
            Self::Call(call) => vec![call],
        }
    }

    pub fn calls_mut(&mut self) -> Vec<&mut Call> {
        match self {
            Self::Sum(nodes) | Self::Product(nodes) => {
                nodes.iter_mut().flat_map(Self::calls_mut).collect()
            }
            Self::Call(call) => vec![call],
        }
    }
}

impl Call {
    fn get(&self, key: &str) -> Option<&Value> {
        self.arguments.iter().find(|(own, _)| *own == key).map(|(_, value)| value)
    }

    pub fn numbers(&self, key: &str) -> Option<&[f64]> {
        if let Some(Value::Numbers(numbers)) = self.get(key) { Some(numbers) } else { None }
    }

    pub fn words(&self, key: &str) -> Option<&[String]> {
        if let Some(Value::Words(words)) = self.get(key) { Some(words) } else { None }
    }

    pub fn word(&self, key: &str) -> Option<&str> {
        self.words(key)?.first().map(String::as_str)
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        self.word(key).map(|word| word == "true")
    }

    /// A whole-number option, which the parser has filled in if it was left out.
    pub fn count(&self, key: &str) -> usize {
        self.numbers(key).and_then(<[f64]>::first).map_or(0, |&count| count as usize)
    }

    /// Replaces an argument, or adds it at the end.
    pub fn set(&mut self, key: &'static str, value: Value) {
        self.arguments.retain(|(own, _)| *own != key);
        self.arguments.push((key, value));
    }
}

impl FromStr for Expression {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse::parse(text).map(Self).map_err(Error::Expression)
    }
}

/// A precision, as in `{:.3}`, gives that many significant digits and shortens long lists.
impl fmt::Display for Expression {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.text(out.precision()))
    }
}

impl Node {
    pub fn text(&self, digits: Option<usize>) -> String {
        let inner = |node: &Self| match (self, node) {
            (_, Self::Call(_)) | (Self::Sum(_), Self::Product(_)) => node.text(digits),
            _ => format!("({})", node.text(digits)),
        };
        match self {
            Self::Sum(nodes) => nodes.iter().map(inner).collect::<Vec<_>>().join(" + "),
            Self::Product(nodes) => nodes.iter().map(inner).collect::<Vec<_>>().join(" * "),
            Self::Call(call) if call.arguments.is_empty() => call.name.into(),
            Self::Call(call) => {
                let arguments = call
                    .arguments
                    .iter()
                    .map(|(key, value)| format!("{key}={}", value.text(digits)));
                format!("{}({})", call.name, arguments.collect::<Vec<_>>().join(", "))
            }
        }
    }
}

impl Value {
    fn text(&self, digits: Option<usize>) -> String {
        const MOST_SHOWN: usize = 12;
        let number = |&value: &f64| {
            let rounded = digits
                .and_then(|digits| format!("{value:.*e}", digits.saturating_sub(1)).parse().ok());
            let value: f64 = rounded.unwrap_or(value);
            if value == 0.0 || (1e-4..1e9).contains(&value) {
                format!("{value}")
            } else {
                format!("{value:e}")
            }
        };
        let word = |word: &String| match word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && !word.is_empty()
        {
            true => word.clone(),
            false => format!("\"{}\"", word.replace('"', "\"\"")),
        };
        let mut items: Vec<String> = match self {
            Self::Numbers(numbers) => numbers.iter().map(number).collect(),
            Self::Words(words) => words.iter().map(word).collect(),
        };
        if digits.is_some() && items.len() > MOST_SHOWN {
            let rest = items.split_off(MOST_SHOWN / 2).len();
            items.push(format!("… {rest} more"));
        }
        if items.len() == 1 { items.remove(0) } else { format!("[{}]", items.join(", ")) }
    }
}
