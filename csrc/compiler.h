/* What differs between compilers. */
#ifndef PB_COMPILER_H
#define PB_COMPILER_H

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

#endif
