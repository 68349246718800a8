//! The hops of a whole run, each once. The many phones of one node make one hop.

use std::collections::BTreeMap;

use crate::results::{Basis, HopEnd};

/// Up to this many endpoints of a node are named, and more are counted.
const MAX_NAMED: usize = 2;
const MAX_COUNTED: usize = 1000;

#[derive(Default)]
pub struct Hops(Vec<Hop>);

enum Hop {
    Between([String; 2]),
    Fan {
        node: String,
        /// Each with whether its first message went to the node, and not from it.
        endpoints: BTreeMap<String, bool>,
    },
}

impl Hops {
    pub fn add(&mut self, [from, to]: &[HopEnd; 2]) {
        let (endpoint, hub) = if from.is_endpoint {
            (from, to)
        } else {
            (to, from)
        };
        for hop in &mut self.0 {
            match hop {
                Hop::Between(ends) if ends.contains(&from.name) && ends.contains(&to.name) => {
                    return;
                }
                Hop::Fan { node, endpoints } if endpoint.is_endpoint && *node == hub.name => {
                    if endpoints.len() <= MAX_COUNTED && !endpoints.contains_key(&endpoint.name) {
                        endpoints.insert(endpoint.name.clone(), from.is_endpoint);
                    }
                    return;
                }
                Hop::Between(_) | Hop::Fan { .. } => {}
            }
        }
        if self.0.len() < Basis::MAX_HOPS {
            self.0.push(match endpoint.is_endpoint {
                true => Hop::Fan {
                    node: hub.name.clone(),
                    endpoints: [(endpoint.name.clone(), from.is_endpoint)].into(),
                },
                false => Hop::Between([from.name.clone(), to.name.clone()]),
            });
        }
    }

    pub fn finish(self) -> Vec<[String; 2]> {
        let mut all: Vec<[String; 2]> = Vec::new();
        for pair in self.0.into_iter().flat_map(Hop::pairs) {
            let [from, to] = &pair;
            if !all.iter().any(|[one, other]| (one, other) == (to, from)) {
                all.push(pair);
            }
        }
        all
    }
}

impl Hop {
    fn pairs(self) -> Vec<[String; 2]> {
        let (node, endpoints) = match self {
            Self::Between(ends) => return vec![ends],
            Self::Fan { node, endpoints } => (node, endpoints),
        };
        let names = match endpoints.len() {
            ..=MAX_NAMED => Vec::from_iter(endpoints),
            number @ ..=MAX_COUNTED => vec![(format!("{number} endpoints"), true)],
            _ => vec![(format!("over {MAX_COUNTED} endpoints"), true)],
        };
        let pair = |(name, is_inward)| match is_inward {
            true => [name, node.clone()],
            false => [node.clone(), name],
        };
        names.into_iter().map(pair).collect()
    }
}
