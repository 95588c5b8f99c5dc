/* Arithmetic modulo 2^128, with or without the compiler's help. */
#ifndef PB_U128_H
#define PB_U128_H

#include <stdint.h>

#include "compiler.h"

typedef struct {
    uint64_t low, high;
} u128;

INLINE u128 u128_add(u128 a, u128 b) {
    uint64_t low = a.low + b.low;
    return (u128){low, a.high + b.high + (low < a.low)};
}

INLINE u128 u128_subtract(u128 a, u128 b) {
    return (u128){a.low - b.low, a.high - b.high - (a.low < b.low)};
}

INLINE u128 u128_multiply(u128 a, u128 b) {
    uint64_t cross = a.low * b.high + a.high * b.low;
#if defined(__SIZEOF_INT128__) && !defined(PB_PORTABLE_ONLY)
    __extension__ unsigned __int128 product = (unsigned __int128)a.low * b.low;
    return (u128){(uint64_t)product, (uint64_t)(product >> 64) + cross};
#else
    uint64_t a0 = (uint32_t)a.low, a1 = a.low >> 32, b0 = (uint32_t)b.low, b1 = b.low >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
    uint64_t carry = (a0 * b1 + (uint32_t)middle) >> 32;
    return (u128){a.low * b.low, a1 * b1 + (middle >> 32) + carry + cross};
#endif
}

#endif
