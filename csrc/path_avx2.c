/* The kernels in AVX2. Only this file is compiled for it, so the module loads on any CPU. */
#include "path.h"

#if PB_X86
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,popcnt"))), apply_to = function)
#else
#pragma GCC target("avx2,popcnt")
#endif

#include "lanes/avx2.h"

#define PATH pb_avx2
#include "kernels/all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
