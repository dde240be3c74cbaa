//! Finding *twins*, two equal neighbours among some terms, in a form that the compiler turns into vector instructions.

use super::TermId;

/// How many adjacent pairs are compared without a branch.
const CHUNK: usize = 16;

/// The index of the first term that equals the one after it.
#[inline]
pub(super) fn first_twin(terms: &[TermId]) -> Option<usize> {
    #[cfg(target_arch = "x86_64")]
    if terms.len() > CHUNK && std::arch::is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wider(terms: &[TermId]) -> Option<usize> {
            find_twin(terms)
        }
        // SAFETY: `wider` requires only AVX2, which the condition above has detected at run time.
        return unsafe { wider(terms) };
    }
    find_twin(terms)
}

#[inline(always)]
fn find_twin(terms: &[TermId]) -> Option<usize> {
    let mut start = 0;
    while let Some(chunk) = terms[start..].first_chunk::<{ CHUNK + 1 }>() {
        let mut twins = 0;
        for index in 0..CHUNK {
            twins |= 0u32.wrapping_sub(u32::from(chunk[index] == chunk[index + 1]));
        }
        if twins != 0 {
            break;
        }
        start += CHUNK;
    }
    terms[start..].windows(2).position(|pair| pair[0] == pair[1]).map(|skipped| start + skipped)
}
