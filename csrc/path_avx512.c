/* The kernels in AVX-512. Only this file is compiled for it, so the module loads on any CPU. */
#include "path.h"

#if PB_X86
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,popcnt"))),                   \
                             apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,popcnt")
#endif

#include "lanes/avx512.h"

#define PATH pb_avx512
#include "kernels/all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
