//! Concurrent simulation of RAMs: it keeps lane 0's contents, and for other lanes only the words
//! that differ.

use std::ops::Range;

use rustc_hash::FxHashMap;
use sensitize_netlist::Logic;

use super::circuit::{Ram, RamPins};
use super::lane_simulator::Planes;
use super::step::Access;
use crate::Lit;
use crate::kernel::lanes::Mask;

/// Up to 64 bits of a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    ram: u32,
    word: u32,
    slice: u32,
}

/// The bits at 1, and those at 0.
pub type Bits = [u64; 2];
const ALL_X: Bits = [0; 2];

/// Words that are absent are X.
pub type Contents = FxHashMap<Place, Bits>;

#[derive(Debug, Default)]
pub struct Memory {
    pub base: Contents,
    pub others: FxHashMap<Place, Vec<(usize, Bits)>>,
    stuck: FxHashMap<Place, Vec<(Range<usize>, Bits)>>,
}

/// What one lane asks of one port, for one slice of a word.
#[derive(Clone, Copy)]
struct Request {
    address: Bits,
    /// Whether the word read can reach the output.
    reads: bool,
    data: Bits,
    /// The bits that are surely written, and those that surely are not.
    written: Bits,
}

impl Request {
    fn new<M: Mask>(planes: &Planes<M>, port: &RamPins, lane: usize, slice: usize) -> Self {
        let gather = |lits: &[Lit], slice: usize| {
            let lits = lits.iter().skip(64 * slice).take(64).enumerate();
            lits.fold(ALL_X, |bits, (bit, &lit)| {
                [0, 1].map(|plane| bits[plane] | u64::from(planes.get(lit)[plane].has(lane)) << bit)
            })
        };
        let [edge, read, write] = [port.clock, port.read, port.write].map(|it| planes.at(it, lane));
        let mut address = gather(&port.address, 0);
        address[1] |= u64::MAX << port.address.len();
        let (written, data) = match edge == Logic::Zero || write == Logic::Zero {
            true => ([0, !0], ALL_X),
            false => {
                let [on, off] = gather(&port.mask, slice);
                let is_sure =
                    edge == Logic::One && write == Logic::One && address[0] | address[1] == !0;
                ([if is_sure { on } else { 0 }, off], gather(&port.data, slice))
            }
        };
        Self { address, reads: edge != Logic::Zero && read != Logic::Zero, data, written }
    }

    fn writes(&self) -> bool {
        self.written[1] != !0
    }

    fn may_address(&self, word: u32) -> bool {
        let word = u64::from(word);
        self.address[0] & !word == 0 && self.address[1] & word == 0
    }

    /// Every word that the address may be.
    fn words(&self) -> impl Iterator<Item = u64> + use<> {
        let (known, free) = (self.address[0], !(self.address[0] | self.address[1]));
        let next = move |&part: &u64| (part != free).then(|| part.wrapping_sub(free) & free);
        std::iter::successors(Some(0), next).map(move |part| known | part)
    }
}

/// A word after the ports have acted: what all that it may have become agree on.
fn after(old: Bits, word: u32, requests: &[Request]) -> Bits {
    let (mut agreed, mut replaced) = ([!0; 2], 0);
    for Request { data, written, .. } in requests.iter().filter(|it| it.may_address(word)) {
        agreed = [0, 1].map(|plane| agreed[plane] & (data[plane] | written[1]));
        replaced |= written[0];
    }
    [0, 1].map(|plane| agreed[plane] & (old[plane] | replaced))
}

fn requests<M: Mask>(
    planes: &Planes<M>,
    access: &Access,
    lane: usize,
    slice: usize,
) -> Vec<Request> {
    access.ports.iter().map(|port| Request::new(planes, port, lane, slice)).collect()
}

/// The lanes whose pins are not as lane 0's.
fn odd_lanes<M: Mask>(planes: &Planes<M>, access: &Access) -> M {
    let all = access.ports.iter().flat_map(RamPins::lits).flat_map(|lit| planes.get(lit));
    all.fold(M::NONE, |odd, plane| odd | plane ^ M::splat(plane.has(0)))
}

impl Memory {
    pub fn clear_stuck(&mut self) {
        self.stuck.clear();
    }

    pub fn stick(&mut self, lanes: Range<usize>, [ram, word, bit]: [u32; 3], stuck: bool) {
        let bits = [stuck, !stuck].map(|plane| u64::from(plane) << (bit % 64));
        self.stuck.entry(Place { ram, word, slice: bit / 64 }).or_default().push((lanes, bits));
    }

    fn get(&self, place: Place, lane: usize) -> Bits {
        let own = self.others.get(&place).and_then(|lanes| lanes.iter().find(|it| it.0 == lane));
        own.map(|it| it.1).or_else(|| self.base.get(&place).copied()).unwrap_or(ALL_X)
    }

    /// A word that is written as it is read gives what its old and new values agree on.
    fn read_lane(
        &self,
        ram: &Ram,
        first: Place,
        lane: usize,
        port: usize,
        all: &[Request],
    ) -> Bits {
        let mut agreed = [!0; 2];
        for word in all[port].words() {
            if word >= u64::from(ram.words) || !all[port].reads || agreed == ALL_X {
                return ALL_X;
            }
            let place = Place { word: word as u32, ..first };
            let old = self.get(place, lane);
            let new = after(old, place.word, all);
            let mut bits = [0, 1].map(|plane| old[plane] & new[plane]);
            let stuck = self.stuck.get(&place).into_iter().flatten();
            for (_, [ones, zeros]) in stuck.filter(|it| it.0.contains(&lane)) {
                bits = [bits[0] & !zeros | ones, bits[1] & !ones | zeros];
            }
            agreed = [0, 1].map(|plane| agreed[plane] & bits[plane]);
        }
        agreed
    }

    /// Puts what each port reads in its slots.
    pub fn read<M: Mask>(&self, ram: &Ram, access: &Access, planes: &mut Planes<M>) {
        let odd = odd_lanes(planes, access);
        for (port, word) in access.words.iter().enumerate() {
            for (slice, slots) in word.chunks(64).enumerate() {
                let first = Place { ram: access.ram as u32, word: 0, slice: slice as u32 };
                let common = requests(planes, access, 0, slice);
                let mut apart = odd;
                if common[port].reads {
                    let mut words = common[port].words();
                    let place = Place { word: words.next().unwrap_or_default() as u32, ..first };
                    let others = self.others.get(&place).into_iter().flatten().map(|it| it.0);
                    let stuck =
                        self.stuck.get(&place).into_iter().flatten().flat_map(|it| it.0.clone());
                    others.chain(stuck).for_each(|lane| apart.set(lane, true));
                    if words.next().is_some() && !(self.others.is_empty() && self.stuck.is_empty())
                    {
                        apart = M::ALL;
                    }
                }
                let usual = self.read_lane(ram, first, 0, port, &common);
                for (bit, &slot) in slots.iter().enumerate() {
                    planes.0[slot.node()] = usual.map(|plane| M::splat(plane >> bit & 1 == 1));
                }
                // Lane 0 may have a stuck bit that the others lack.
                let apart = if apart.has(0) { M::ALL } else { apart };
                for lane in apart.lanes() {
                    let own = odd.has(lane).then(|| requests(planes, access, lane, slice));
                    let bits =
                        self.read_lane(ram, first, lane, port, own.as_ref().unwrap_or(&common));
                    for plane in (0..2).filter(|&plane| bits[plane] != usual[plane]) {
                        for (bit, &slot) in slots.iter().enumerate() {
                            planes.0[slot.node()][plane].set(lane, bits[plane] >> bit & 1 == 1);
                        }
                    }
                }
            }
        }
    }

    /// The places that these requests may change.
    fn touched(&self, ram: &Ram, first: Place, requests: &[Request]) -> Vec<Place> {
        let mut places = Vec::new();
        for request in requests.iter().filter(|request| request.writes()) {
            let free = (request.address[0] | request.address[1]).count_zeros();
            if free == 0 || 1 << free <= self.base.len() + self.others.len() {
                let words = request.words().filter(|&word| word < u64::from(ram.words));
                places.extend(words.map(|word| Place { word: word as u32, ..first }));
            } else {
                // A write that may not happen leaves an X as it is.
                let held = self.base.keys().chain(self.others.keys());
                let here = held.filter(|it| (it.ram, it.slice) == (first.ram, first.slice));
                places.extend(here.filter(|it| request.may_address(it.word)));
            }
        }
        places.sort_unstable();
        places.dedup();
        places
    }

    pub fn write<M: Mask>(&mut self, ram: &Ram, access: &Access, planes: &Planes<M>) {
        let odd = odd_lanes(planes, access);
        for slice in 0..ram.width.div_ceil(64) {
            let first = Place { ram: access.ram as u32, word: 0, slice: slice as u32 };
            let common = requests(planes, access, 0, slice);
            for place in self.touched(ram, first, &common) {
                let old = self.get(place, 0);
                let new = after(old, place.word, &common);
                let mut lanes = self.others.remove(&place).unwrap_or_default();
                let mut listed = M::NONE;
                for (lane, bits) in &mut lanes {
                    listed.set(*lane, true);
                    *bits = if odd.has(*lane) { *bits } else { after(*bits, place.word, &common) };
                }
                lanes.extend((odd & !listed).lanes().map(|lane| (lane, old)));
                self.base.insert(place, new);
                self.keep(place, lanes);
            }
            for lane in odd.lanes() {
                let own = requests(planes, access, lane, slice);
                for place in self.touched(ram, first, &own) {
                    let old = self.get(place, lane);
                    let new = after(old, place.word, &own);
                    if new != old {
                        let mut lanes = self.others.remove(&place).unwrap_or_default();
                        lanes.retain(|it| it.0 != lane);
                        lanes.push((lane, new));
                        self.keep(place, lanes);
                    }
                }
            }
        }
    }

    fn keep(&mut self, place: Place, mut lanes: Vec<(usize, Bits)>) {
        let base = self.base.get(&place).copied().unwrap_or(ALL_X);
        lanes.retain(|it| it.1 != base);
        if !lanes.is_empty() {
            self.others.insert(place, lanes);
        }
    }
}
