//! Scores of addresses and networks, by category, in the files that Suricata reads.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use baleen_config::address_key;
use hashbrown::HashMap;

use crate::file::{self, ListError};

const HIGHEST_SCORE: u8 = 127;

/// The scores in one category.
#[derive(Default)]
pub struct Category {
    /// For each number of host bits, fewest first, the score of each network.
    networks: Vec<(u32, HashMap<u128, u8>)>,
}

/// Each category under its short name.
pub(crate) type Categories = HashMap<Box<str>, Arc<Category>>;

impl Category {
    /// The score of the smallest network that holds `address`, an [`address_key`].
    #[inline]
    pub fn score(&self, address: u128) -> Option<u8> {
        let mut sizes = self.networks.iter();
        sizes
            .find_map(|(host_bits, scores)| scores.get(&address.unbounded_shr(*host_bits)).copied())
    }

    fn insert(&mut self, (address, host_bits): (u128, u32), score: u8) {
        let at = self
            .networks
            .binary_search_by_key(&host_bits, |size| size.0);
        let at = at.unwrap_or_else(|at| {
            self.networks.insert(at, (host_bits, HashMap::new()));
            at
        });
        self.networks[at]
            .1
            .insert(address.unbounded_shr(host_bits), score);
    }
}

/// Adds each of `files` that scores no address to `empty`.
pub(crate) fn read(
    names: &Path,
    files: &[PathBuf],
    empty: &mut Vec<PathBuf>,
) -> Result<Categories, ListError> {
    let mut categories: HashMap<u8, (Box<str>, Category)> = HashMap::new();
    file::for_each_line(names, |line| {
        let line = String::from_utf8_lossy(line);
        let mut fields = line.split(',').map(str::trim);
        let id = fields.next().and_then(|id| id.parse().ok());
        let (id, name) = id
            .zip(fields.next())
            .ok_or("expected `number,name,description`")?;
        let is_new = categories.values().all(|known| &*known.0 != name)
            && categories
                .insert(id, (name.into(), Category::default()))
                .is_none();
        is_new
            .then_some(())
            .ok_or("an earlier category has this number or name".into())
    })?;
    for path in files {
        let mut is_empty = true;
        file::for_each_line(path, |line| {
            let line = String::from_utf8_lossy(line);
            let mut fields = line.split(',').map(str::trim);
            let [Some(address), Some(id), Some(score), None] =
                std::array::from_fn(|_| fields.next())
            else {
                return Err("expected `address,category,score`".into());
            };
            if address == "ip" {
                return Ok(());
            }
            let network = network(address).ok_or("expected an address or a network")?;
            let category = id.parse().ok().and_then(|id: u8| categories.get_mut(&id));
            let (_, category) = category.ok_or("expected the number of a category")?;
            let score = score.parse().ok().filter(|&score| score <= HIGHEST_SCORE);
            category.insert(network, score.ok_or("expected a score from 0 to 127")?);
            is_empty = false;
            Ok(())
        })?;
        empty.extend(is_empty.then(|| path.clone()));
    }
    Ok(categories
        .into_values()
        .map(|(name, category)| (name, Arc::new(category)))
        .collect())
}

/// The key of a network's address, and its number of host bits.
fn network(text: &str) -> Option<(u128, u32)> {
    let (address, prefix) = text.split_once('/').unzip();
    let address: IpAddr = address.unwrap_or(text).parse().ok()?;
    let width: u32 = if address.is_ipv4() { 32 } else { 128 };
    let prefix = prefix.map_or(Some(width), |prefix| prefix.parse().ok())?;
    Some((address_key(address), width.checked_sub(prefix)?))
}
