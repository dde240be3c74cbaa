//! Maude's `random(N)`: the Nth number of the Mersenne Twister (Matsumoto and Nishimura, "Mersenne Twister: a
//! 623-dimensionally equidistributed uniform pseudo-random number generator").

use super::{Answer, Call, Function};
use crate::runtime::Runtime;
use crate::term::Nodes;

/// The length of the generator's state, which is `n` in the paper.
const WORDS: usize = 624;
/// The offset of the word that a twist mixes in, which is `m` in the paper.
const SHIFT: usize = 397;

pub(super) static FUNCTIONS: &[Function] = &[("random", 1, random)];

/// The generator's state. It is kept between calls, so asking for the numbers in rising order takes constant time for
/// each.
pub(in crate::runtime) struct Twister {
    seed: u32,
    state: [u32; WORDS],
    /// How many times the state has been regenerated. Each twist gives the next [`WORDS`] numbers.
    twists: u64,
}

impl Twister {
    fn new(seed: u32) -> Box<Twister> {
        let mut state = [seed; WORDS];
        for at in 1..WORDS {
            state[at] = (state[at - 1] ^ (state[at - 1] >> 30)).wrapping_mul(1_812_433_253).wrapping_add(at as u32);
        }
        Box::new(Twister { seed, state, twists: 0 })
    }

    fn twist(&mut self) {
        for at in 0..WORDS {
            let joined = (self.state[at] & 0x8000_0000) | (self.state[(at + 1) % WORDS] & 0x7fff_ffff);
            self.state[at] = self.state[(at + SHIFT) % WORDS] ^ (joined >> 1) ^ ((joined & 1) * 0x9908_b0df);
        }
        self.twists += 1;
    }

    fn tempered(&self, at: usize) -> u32 {
        let mut word = self.state[at];
        word ^= word >> 11;
        word ^= (word << 7) & 0x9d2c_5680;
        word ^= (word << 15) & 0xefc6_0000;
        word ^ (word >> 18)
    }
}

fn random(call: &mut Call<'_>) -> Answer {
    let [index, seed] = [call.args[0], call.extra()].map(|arg| u64::try_from(call.runtime.heap.as_integer(arg)?).ok());
    let Some((index, seed)) = index.zip(seed) else { return Ok(None) };
    let (Runtime { twister, budget, .. }, twists) = (&mut *call.runtime, index / WORDS as u64 + 1);
    // The generator cannot run backwards, so an earlier number or another seed starts it again.
    twister.take_if(|cached| cached.seed != seed as u32 || cached.twists > twists);
    let twister = twister.get_or_insert_with(|| Twister::new(seed as u32));
    while twister.twists < twists {
        budget.check_time()?;
        twister.twist();
    }
    let value = twister.tempered(index as usize % WORDS);
    call.integer(value.into())
}
