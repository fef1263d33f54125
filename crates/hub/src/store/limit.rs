//! What a client's login may see. Every figure is read through `Fleet::figures`, which holds a filter to this.

use std::collections::BTreeSet;

use lookcam_reader::report::Filter;
use lookcam_record::DeviceId;
use serde::{Deserialize, Serialize};

/// An empty list limits nothing. With both, a login sees those creatives at those sites.
#[derive(Clone, Default, clap::Args, Serialize, Deserialize)]
#[group(required = true, multiple = true)]
pub struct Limit {
    /// It sees only this site. Repeat it for several.
    #[arg(long = "site", value_name = "NAME")]
    pub sites: Vec<String>,
    /// It sees only this creative. Repeat it for several.
    #[arg(long = "creative", value_name = "NAME")]
    pub creatives: Vec<String>,
}

/// A limit, and the names that have figures within it.
pub struct View {
    pub limit: Limit,
    pub sites: Vec<String>,
    pub cameras: BTreeSet<DeviceId>,
    pub creatives: Vec<String>,
    pub targets: Vec<String>,
}

impl Limit {
    /// Chooses all that is allowed, wherever the filter chooses nothing.
    pub fn confine(&self, filter: &mut Filter) {
        for (chosen, allowed) in [(&mut filter.sites, &self.sites), (&mut filter.creatives, &self.creatives)]
        {
            if chosen.is_empty() {
                chosen.clone_from(allowed);
            }
        }
    }

    pub fn holds(&self, filter: &Filter) -> bool {
        [(&filter.sites, &self.sites), (&filter.creatives, &self.creatives)].into_iter().all(
            |(chosen, allowed)| {
                allowed.is_empty() || (!chosen.is_empty() && chosen.iter().all(|name| allowed.contains(name)))
            },
        )
    }
}

impl View {
    /// What the filter names outside the view, in words that do not tell whether it exists.
    pub fn mistakes(&self, filter: &Filter) -> Vec<(&'static str, String)> {
        let lists = [
            ("site", &filter.sites, &self.sites),
            ("creative", &filter.creatives, &self.creatives),
            ("target", &filter.targets, &self.targets),
        ];
        let unknown = lists.into_iter().flat_map(|(kind, chosen, known)| {
            let names = chosen.iter().filter(move |name| !known.contains(name));
            names.map(move |name| (kind, format!("this login has no {kind} named {name:?}")))
        });
        unknown.collect()
    }
}
