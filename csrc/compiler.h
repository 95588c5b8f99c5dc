/* What differs between compilers. */
#ifndef PB_COMPILER_H
#define PB_COMPILER_H

/* The kernels need IEEE arithmetic as written: NaN marks a trial, infinity ends an interval, and
 * sums are ordered so as to be exact. GCC reports any departure in __GCC_IEC_559, which is also 0
 * on machines with no hardware rounding modes. build.py looks for the flags that leave no macro. */
#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || defined(__ASSOCIATIVE_MATH__) ||              \
    defined(__RECIPROCAL_MATH__) || defined(__NO_SIGNED_ZEROS__) ||                                \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) ||                                     \
    (defined(__GCC_IEC_559) && !__GCC_IEC_559 && (defined(__x86_64__) || defined(__aarch64__)))
#error "-ffast-math and its parts would give wrong draws. Remove them from CFLAGS"
#endif
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__SSE2_MATH__)
#error "-mfpmath=387 rounds twice, and would change the draws. Remove it from CFLAGS"
#endif

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline, unused))
#define RARELY(condition) __builtin_expect(!!(condition), 0)
#define PREFETCH(address) __builtin_prefetch(address)
#else
#define INLINE static __forceinline
#define RARELY(condition) (condition)
#define PREFETCH(address) ((void)(address))
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(PB_PORTABLE_ONLY)
#define PB_X86 1
#else
#define PB_X86 0
#endif

#if defined(__GNUC__) && defined(__AARCH64EL__) && defined(__ARM_NEON) && !defined(PB_PORTABLE_ONLY)
#define PB_ARM 1
#else
#define PB_ARM 0
#endif

#endif
