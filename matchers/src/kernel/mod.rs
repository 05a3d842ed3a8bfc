//! The instruction sets that searches are compiled for, and the choice among them at run time.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod grade;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod portable;
mod simd;
mod trigrams;

pub(crate) use grade::{GradeTables, Grader, SPAN};
pub(crate) use portable::Portable;
pub(crate) use simd::{BLOCK, Simd, set_bits};
pub(crate) use trigrams::{FOLD, TrigramFilter};

use std::{fmt, str::FromStr};

use crate::{UnknownName, error::by_name};

/// A set of vector instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kernel {
    /// No vector instructions: runs anywhere.
    Portable,
    /// x86-64 with AVX2 and BMI2: Haswell, Zen and later.
    Avx2,
    /// x86-64 with AVX-512 VBMI2: Ice Lake, Zen 4 and later.
    Avx512,
    /// 64-bit Arm.
    Neon,
}

impl Kernel {
    /// Every kernel, with the better ones last.
    pub const ALL: [Self; 4] = [Self::Portable, Self::Neon, Self::Avx2, Self::Avx512];

    /// The best kernel that this processor can run.
    pub fn detect() -> Self {
        Self::ALL
            .into_iter()
            .rfind(|kernel| kernel.is_available())
            .unwrap_or(Self::Portable)
    }

    /// Whether this processor can run the kernel.
    pub fn is_available(self) -> bool {
        Isa::new(self).is_some()
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
            Self::Neon => "neon",
        })
    }
}

impl FromStr for Kernel {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        by_name(&Self::ALL, name)
    }
}

/// A kernel, with the proof that this processor can run it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Isa {
    Portable(Portable),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Avx512),
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon(neon::Neon),
}

impl Isa {
    /// See [`Simd::by_nibbles`].
    pub(crate) fn by_nibbles(self) -> bool {
        with_simd!(self, |simd| simd.by_nibbles())
    }

    pub(crate) fn new(kernel: Kernel) -> Option<Self> {
        match kernel {
            Kernel::Portable => Some(Self::Portable(Portable)),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2 => avx2::Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512 => avx512::Avx512::detect().map(Self::Avx512),
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Kernel::Neon => neon::Neon::detect().map(Self::Neon),
            _ => None,
        }
    }
}

/// Evaluates `$body` in a function compiled for `$isa`, with `$simd` bound to its [`Simd`].
macro_rules! with_simd {
    ($isa:expr, |$simd:ident| $body:expr) => {
        match $isa {
            $crate::kernel::Isa::Portable($simd) => $simd.enter(
                #[inline(always)]
                move || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::Isa::Avx2($simd) => $simd.enter(
                #[inline(always)]
                move || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::Isa::Avx512($simd) => $simd.enter(
                #[inline(always)]
                move || $body,
            ),
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            $crate::kernel::Isa::Neon($simd) => $simd.enter(
                #[inline(always)]
                move || $body,
            ),
        }
    };
}
pub(crate) use with_simd;
