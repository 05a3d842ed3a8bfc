//! Sets of addresses and of ports, as sorted ranges.

use std::net::IpAddr;

/// The number that stands for an address in an [`AddressSet`]: IPv4 is `::ffff:a.b.c.d`.
pub const fn address_key(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

macro_rules! range_set {
    ($(#[$doc:meta])* $name:ident($number:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $name {
            /// Sorted; no two overlap or touch.
            ranges: Box<[($number, $number)]>,
        }

        impl $name {
            /// The set of everything.
            pub fn any() -> Self {
                Self::from_iter([(0, <$number>::MAX)])
            }

            /// Whether it holds everything.
            #[inline]
            pub fn is_any(&self) -> bool {
                *self.ranges == [(0, <$number>::MAX)]
            }

            /// Whether it holds nothing.
            pub fn is_empty(&self) -> bool {
                self.ranges.is_empty()
            }

            /// Its ranges as first and last member, sorted. No two overlap or touch.
            #[inline]
            pub fn ranges(&self) -> &[($number, $number)] {
                &self.ranges
            }

            /// Whether it holds `value`.
            #[inline]
            pub fn contains(&self, value: $number) -> bool {
                if let [(first, last)] = *self.ranges {
                    return (first..=last).contains(&value);
                }
                let index = self.ranges.partition_point(|&(_, last)| last < value);
                self.ranges.get(index).is_some_and(|&(first, _)| first <= value)
            }

            /// The set of everything else.
            pub fn complement(&self) -> Self {
                let mut gaps = Vec::with_capacity(self.ranges.len() + 1);
                let mut next = Some(0);
                for &(first, last) in &self.ranges {
                    gaps.extend(next.zip(first.checked_sub(1)));
                    next = last.checked_add(1);
                }
                gaps.extend(next.map(|first| (first, <$number>::MAX)));
                Self { ranges: gaps.into() }
            }
        }

        /// Collects ranges, given as first and last member, in any order.
        impl FromIterator<($number, $number)> for $name {
            fn from_iter<I: IntoIterator<Item = ($number, $number)>>(ranges: I) -> Self {
                let mut ranges: Vec<_> =
                    ranges.into_iter().filter(|(first, last)| first <= last).collect();
                ranges.sort_unstable();
                ranges.dedup_by(|next, kept| {
                    let joins = next.0 <= kept.1.saturating_add(1);
                    if joins {
                        kept.1 = kept.1.max(next.1);
                    }
                    joins
                });
                Self { ranges: ranges.into() }
            }
        }
    };
}

range_set! {
    /// A set of IPv4 and IPv6 addresses, each as its [`address_key`].
    AddressSet(u128)
}

range_set! {
    /// A set of TCP or UDP ports.
    PortSet(u16)
}
